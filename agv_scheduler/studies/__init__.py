"""Experiments, and generated cases to run them on."""
