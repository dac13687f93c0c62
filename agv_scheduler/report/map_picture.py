"""A map or a shop's floor, with the spots that may give trouble."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from agv_scheduler.model.lane_map import LaneMap
from agv_scheduler.model.shop import Shop
from agv_scheduler.report.gantt import figure_saved_to
from agv_scheduler.traffic.trouble import Trouble

MOST_NAMED = 150  # nodes
ROLES = {
    "parking": ("s", "#b8c0cc"),
    "station": ("s", "#3a9d5d"),
    "machine": ("s", "#3572c6"),
    "charger": ("P", "#e0b000"),
}
TROUBLE_COLOURS = ("#d62728", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2")


def save_map_picture(lane_map: LaneMap, shop: Shop | None, troubles: list[Trouble], path: Path) -> None:
    nodes = lane_map.nodes
    width, height = np.ptp(np.array(list(nodes.values())), axis=0) + 4
    with figure_saved_to(path, 13, min(16, max(4, 1.5 + 12 * height / width))) as figure:
        axes = figure.subplots()
        _draw_lanes(axes, lane_map)
        places = _places(lane_map, shop)
        for role, (marker, colour) in ROLES.items():
            if places[role]:
                spots = np.array([nodes[node] for node in places[role]]).T
                axes.scatter(spots[0], spots[1], s=90, marker=marker, color=colour, label=role, zorder=3)
        labels = {node: node for node in nodes} if len(nodes) <= MOST_NAMED else {}
        for node, label in (labels | {node: name for own in places.values() for node, name in own.items()}).items():
            axes.annotate(label, nodes[node], (5, 6), textcoords="offset points", fontsize=6.5, zorder=5)
        for rank, trouble in enumerate(troubles):
            spots, colour = np.array(trouble.spots).T, TROUBLE_COLOURS[rank % len(TROUBLE_COLOURS)]
            axes.scatter(
                spots[0],
                spots[1],
                s=260 + 130 * rank,
                facecolors="none",
                edgecolors=colour,
                label=trouble.kind,
                zorder=4,
            )
        axes.set(aspect="equal", xlabel="metres")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, markerscale=0.6)


def _places(lane_map: LaneMap, shop: Shop | None) -> dict[str, dict[str, str]]:
    """For each role, the label of each node."""
    own = shop or lane_map
    stations = (
        {node: node for node in shop.stations} if shop else {node: name for name, node in lane_map.stations.items()}
    )
    machines = {node: name for name, node in shop.machines.items()} if shop else {}
    return {
        "parking": {node: node for node in own.parking},
        "station": {node: name for node, name in stations.items() if node not in machines and node not in own.chargers},
        "machine": machines,
        "charger": {node: node for node in own.chargers},
    }


def _draw_lanes(axes: Any, lane_map: LaneMap) -> None:
    legs = np.array([(lane_map.nodes[lane.start], lane_map.nodes[lane.end]) for lane in lane_map.lanes])
    axes.add_collection(LineCollection(list(legs), colors="#c5cbd4", linewidths=2.5, zorder=1))
    axes.scatter(*np.array(list(lane_map.nodes.values())).T, s=8, color="#5d6877", zorder=2)
    if len(one_way := legs[[lane.one_way for lane in lane_map.lanes]]):
        along = one_way[:, 1] - one_way[:, 0]
        along /= np.hypot(*along.T)[:, None]
        arrow = {"pivot": "mid", "angles": "xy", "units": "dots", "scale": 0.08, "width": 1.6, "headwidth": 5}
        axes.quiver(*one_way.mean(axis=1).T, *along.T, color="#5d6877", zorder=2, **arrow)
