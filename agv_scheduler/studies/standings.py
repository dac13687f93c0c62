"""What the runs of a comparison say: gaps, convergence, and which differences are more than chance."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agv_scheduler.formats.comparison import Run
from agv_scheduler.studies.statistics import holm, signed_rank_p

FILES_FOR_A_TEST = 10
FAILED = 1e9  # the gap of a run without a plan, where only ranks count


class Duel(NamedTuple):
    """`p` is corrected for the number of duels."""

    one: str
    other: str
    wins: int
    ties: int
    losses: int
    p: float


class Standings:
    """`values` is by instance, solver and seed. A gap is to the known value, or else to the best that was found."""

    def __init__(
        self, runs: Sequence[Run], instances: Sequence[str], solvers: Sequence[str], known: Mapping[str, float]
    ) -> None:
        self.instances, self.solvers = instances, solvers
        by_key, seeds = {run[:3]: run for run in runs}, sorted({run.seed for run in runs})
        table = [[[by_key[name, solver, seed] for seed in seeds] for solver in solvers] for name in instances]
        self._curves = np.array([[[run.curve for run in own] for own in row] for row in table])
        self.values = np.array([[[run.value for run in own] for own in row] for row in table])
        self.references = np.array(
            [known.get(name, own.min()) for name, own in zip(instances, self.values, strict=True)]
        )
        self.gaps = self._gaps(self.values[..., None])[..., 0]
        self.pairs_files = len(instances) >= FILES_FOR_A_TEST

    def convergence(self) -> dict[str, list[float]]:
        """The mean gap of each solver's feasible runs. It is infinite until all of them have a plan."""
        gaps, is_feasible = self._gaps(self._curves), np.isfinite(self.gaps)
        return {
            solver: gaps[:, n][is_feasible[:, n]].mean(axis=0).tolist()
            for n, solver in enumerate(self.solvers)
            if is_feasible[:, n].any()
        }

    def duels(self, against: str | None = None) -> list[Duel]:
        """Files are paired by their mean gaps. With few files, single runs are, and that holds for those files only.

        Without one solver to test the others `against`, each pair is tested.
        """
        gaps, pairs = np.minimum(self.gaps, FAILED), list(combinations(range(len(self.solvers)), 2))
        if against is not None:
            rival = self.solvers.index(against)
            pairs = [(one, rival) for one in range(len(self.solvers)) if one != rival]
        samples = gaps.mean(axis=2, keepdims=True) if self.pairs_files else gaps
        leads = [(samples[:, other] - samples[:, one]).ravel().round(9) for one, other in pairs]
        return [
            Duel(self.solvers[one], self.solvers[other], int(sum(lead > 0)), int(sum(lead == 0)), int(sum(lead < 0)), p)
            for (one, other), lead, p in zip(pairs, leads, holm([signed_rank_p(each) for each in leads]), strict=True)
        ]

    def _gaps(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        references = self.references[:, None, None, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            gaps = np.where(values == references, 0.0, values / references - 1)
        return np.where(np.isfinite(values), gaps, math.inf)
