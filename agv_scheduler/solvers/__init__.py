"""Compiled search: one folder or module per method, over the shared kernels in `core`."""

# Each of these modules has a `run(Request) -> Answer`, and is imported only when it is used.
METHOD_MODULES = {
    "auto": "auto.search",
    "dispatch": "dispatch",
    "iga": "genetic.iga",
    "ivndga": "genetic.ivndga",
    "insga2": "genetic.insga2",
    "hga": "genetic.hga",
    "djaya": "auto.search",  # It plans delivery tours alone, and leaves the jobs to `auto`.
    "cpsat": "cpsat.search",
}
SOLVERS = tuple(METHOD_MODULES)

# These have a `front(Request) -> list[Plan]`.
FRONT_MODULES = {"auto": "auto.weight_sweep", "insga2": "genetic.insga2"}

# These have a `search(Round, Budget, seed, settings, progress) -> tours`.
DELIVERY_MODULES = {"auto": "delivery.auto", "djaya": "delivery.djaya"}
