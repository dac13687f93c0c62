"""Experiments: whole runs in virtual time, and plants to run them on."""
