"""A map or a shop's floor, with the spots that may give trouble."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import Shop
from agv_scheduler.report.gantt import figure_saved_to
from agv_scheduler.traffic.trouble import Trouble, middle_of

MOST_NAMED = 150  # nodes
ROLES = {
    "parking": ("s", "#b8c0cc"),
    "station": ("s", "#3a9d5d"),
    "store": ("D", "#8c6bb1"),
    "machine": ("s", "#3572c6"),
    "charger": ("P", "#e0b000"),
}
ARROW = {"angles": "xy", "units": "dots", "scale": 0.08, "width": 1.6, "headwidth": 5}
TROUBLE_COLOURS = ("#d62728", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2")
LANE_STYLES = {
    "": ("#c5cbd4", "solid"),
    "for some vehicles only": ("#f0c39b", "solid"),
    "for empty vehicles only": ("#c5cbd4", "dashed"),
    "for some empty vehicles only": ("#f0c39b", "dashed"),
}


def save_map_picture(lane_map: LaneMap, shop: Shop | None, troubles: list[Trouble], path: Path) -> None:
    nodes = lane_map.nodes
    width, height = np.ptp(np.array([*nodes.values(), *(p for lane in lane_map.lanes for p in lane.via)]), axis=0) + 4
    with figure_saved_to(path, 13, min(16, max(4, 1.5 + 12 * height / width))) as figure:
        axes = figure.subplots()
        _draw_lanes(axes, lane_map)
        _draw_turning_rules(axes, lane_map)
        places = _places(lane_map, shop)
        for role, (marker, colour) in ROLES.items():
            if places[role]:
                spots = np.array([nodes[node] for node in places[role]]).T
                axes.scatter(spots[0], spots[1], s=90, marker=marker, color=colour, label=role, zorder=3)
        labels = {node: node for node in nodes} if len(nodes) <= MOST_NAMED else {}
        for node, label in (labels | {node: name for own in places.values() for node, name in own.items()}).items():
            label += f" [{shop.places[node]}]" if shop and node in shop.places else ""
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
    stores = {node: node for node in shop.stores} if shop else {}
    others = {*machines, *stores, *own.chargers}
    return {
        "parking": {node: node for node in own.parking},
        "station": {node: name for node, name in stations.items() if node not in others},
        "store": stores,
        "machine": machines,
        "charger": {node: node for node in own.chargers},
    }


def _style_of(lane: Lane) -> str:
    limits = "some " * bool(lane.access) + "empty " * lane.empty_only
    return limits and f"for {limits}vehicles only"


def _draw_lanes(axes: Any, lane_map: LaneMap) -> None:
    for label, (colour, dashes) in LANE_STYLES.items():
        if lines := [lane_map.corners(lane) for lane in lane_map.lanes if _style_of(lane) == label]:
            style: Any = {"colors": colour, "linestyles": dashes, "linewidths": 2.5}
            axes.add_collection(LineCollection(lines, label=label, zorder=1, **style))
    axes.scatter(*np.array(list(lane_map.nodes.values())).T, s=8, color="#5d6877", zorder=2)
    for is_reverse, colour, label in ((False, "#5d6877", ""), (True, "#b5452f", "driven backwards this way")):
        lanes = [lane for lane in lane_map.lanes if lane.reverse == is_reverse and (lane.one_way or lane.reverse)]
        if lanes:
            x, y, angles = np.array([middle_of(lane_map, lane) for lane in lanes]).T
            axes.quiver(x, y, np.cos(angles), np.sin(angles), color=colour, label=label, pivot="mid", zorder=2, **ARROW)


def _draw_turning_rules(axes: Any, lane_map: LaneMap) -> None:
    if lane_map.headings:
        x, y, angles = np.array([(*lane_map.nodes[node], angle) for node, angle in lane_map.headings.items()]).T
        arrow = ARROW | {"scale": 0.045}
        axes.quiver(x, y, np.cos(angles), np.sin(angles), color="black", label="required heading", zorder=4, **arrow)
    if lane_map.no_turn:
        spots = np.array([lane_map.nodes[node] for node in lane_map.no_turn]).T
        axes.scatter(*spots, s=40, marker="x", color="black", linewidths=1, label="no turning", zorder=4)
