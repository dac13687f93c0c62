"""The names of the six measures. A plan that ends with its last operation has a makespan, and no exit time."""

from agv_scheduler.model.problem import Objective
from agv_scheduler.report.measures import LABELS, SixMeasures


def labels_for(objective: Objective) -> list[str]:
    exit_time, *others = LABELS.values()
    return ["makespan" if objective == "makespan" else exit_time, *others]


def labelled(six: SixMeasures, objective: Objective) -> str:
    return labels_for(objective)[0] + str(six).removeprefix(LABELS["exit_time"])
