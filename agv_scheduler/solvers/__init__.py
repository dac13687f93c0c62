"""Compiled search: one folder or module per method, over the shared kernels in `core`."""

# Each of these modules has a `run(Request) -> Answer`, and is imported only when it is used.
METHOD_MODULES = {"auto": "auto.search", "dispatch": "dispatch", "cpsat": "cpsat.search"}
SOLVERS = tuple(METHOD_MODULES)
