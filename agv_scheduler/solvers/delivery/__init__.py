"""Delivery tours for material calls."""

DEPARTURE = 365.0  # seconds; when the tours leave in Cui et al.'s cases
