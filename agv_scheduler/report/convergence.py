"""How quickly each solver of a comparison gets good."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from agv_scheduler.report.gantt import figure_saved_to


def save_convergence(curves: Mapping[str, Sequence[float]], path: Path) -> None:
    with figure_saved_to(path, 8, 4.5) as figure:
        axes = figure.subplots()
        for solver, gaps in curves.items():
            shares = np.arange(1, len(gaps) + 1) / len(gaps)
            axes.plot(100 * shares, 100 * np.array(gaps), marker="o", markersize=3, label=solver)
        axes.set(xlabel="budget spent, %", ylabel="mean gap, %", xlim=(0, 102))
        if curves:
            axes.legend()
