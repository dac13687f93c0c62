"""Reservations, time-window search and release order."""
