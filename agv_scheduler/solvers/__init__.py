"""Compiled search: one folder or module per method, over the shared kernels in `core`."""

SOLVERS = ("auto",)
