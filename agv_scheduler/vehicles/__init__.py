"""Adapters from a route to real vehicles, as plain state machines. Each reports as the simulated vehicle does."""
