"""Paired tests, change points, range analysis, ANOVA, and the indicators of a Pareto front."""

import importlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agv_scheduler.model.errors import InputError

REFERENCE_POINT = 1.1  # in each objective, where 0 is the best value of the reference front and 1 its worst
PENALTY = 0.5  # times log(n), for a change point in a curve of variance 1


class Effect(NamedTuple):
    """Of one factor on one measure."""

    level_means: list[float]
    range: float
    squares: float
    f_ratio: float
    p_value: float


class Indicators(NamedTuple):
    hypervolume: float
    igd: float
    spacing: float
    extent: float


def require_libraries(*names: str) -> None:
    for name in names or ("moocore", "ruptures", "scipy.stats"):
        _library(name)


def mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    """The margin is half of the mean's 95% interval, by Student's t."""
    if not np.isfinite(values).all():
        return math.nan, math.nan
    stats = _library("scipy.stats")
    return float(np.mean(values)), float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def signed_rank_p(differences: ArrayLike) -> float:
    """Wilcoxon's two-sided test, in which ties do not count."""
    decided = np.array(differences)[np.array(differences) != 0]
    return float(_library("scipy.stats").wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0


def holm(chances: Sequence[float]) -> list[float]:
    """Each p-value, corrected for the number of tests."""
    order, corrected = np.argsort(chances), np.ones(len(chances))
    corrected[order] = np.maximum.accumulate(np.array(chances)[order] * np.arange(len(chances), 0, -1))
    return [min(1.0, each) for each in corrected.tolist()]


def change_points(values: Sequence[float], curve: Sequence[float], penalty: float = PENALTY) -> list[float]:
    """By PELT: the first value of each new stretch of the curve. A higher `penalty` finds fewer."""
    signal = np.array(curve, float)
    if len(signal) < 4 or not signal.std() > 1e-9:
        return []
    search = _library("ruptures").Pelt(model="l2", min_size=2, jump=1).fit((signal - signal.mean()) / signal.std())
    return [values[start] for start in search.predict(pen=penalty * math.log(len(signal)))[:-1]]


def effects(design: ArrayLike, responses: ArrayLike) -> list[Effect]:
    """For each column of an orthogonal array of levels. The error is what the factors leave unexplained."""
    columns, values = np.array(design).T, np.array(responses, float)
    means = [np.array([values[column == level].mean() for level in np.unique(column)]) for column in columns]
    squares = [float(len(values) / len(own) * ((own - values.mean()) ** 2).sum()) for own in means]
    freedom = len(values) - 1 - sum(len(own) - 1 for own in means)
    error = max(1e-12, float(((values - values.mean()) ** 2).sum()) - sum(squares)) / freedom
    found = []
    for own, square in zip(means, squares, strict=True):
        ratio = square / (len(own) - 1) / error
        chance = float(_library("scipy.stats").f.sf(ratio, len(own) - 1, freedom))
        found.append(Effect(own.tolist(), float(np.ptp(own)), square, ratio, chance))
    return found


def coverage(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The share of their points that one of ours dominates."""
    gaps = np.array(theirs)[:, None] - np.array(ours)
    return float(((gaps >= 0).all(axis=2) & (gaps > 0).any(axis=2)).any(axis=1).mean())


def indicators(front: ArrayLike, everything: ArrayLike) -> Indicators:
    """Against the front of all points found, which also sets the scale of each objective."""
    moocore = _library("moocore")
    reference = moocore.filter_dominated(np.array(everything, float))
    low, size = reference.min(axis=0), np.where(np.ptp(reference, axis=0) > 0, np.ptp(reference, axis=0), 1.0)
    points, reference = (np.array(front, float) - low) / size, (reference - low) / size
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(len(points), np.inf))
    unbeaten = points[[not coverage(reference, [point]) for point in points]]
    return Indicators(
        float(moocore.hypervolume(points, ref=[REFERENCE_POINT] * points.shape[1])),
        float(moocore.igd(points, ref=reference)),
        float(gaps.min(axis=1).std()) if len(points) > 1 else 0.0,
        float(np.sqrt((np.ptp(unbeaten, axis=0) ** 2).mean())) if len(unbeaten) else -1.0,
    )


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise InputError(f"this needs {name}: run `pip install '.[studies]'` in the project's folder") from None
