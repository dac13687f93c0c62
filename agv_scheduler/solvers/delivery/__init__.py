"""Delivery tours for material calls."""
