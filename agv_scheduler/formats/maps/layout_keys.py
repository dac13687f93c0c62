"""The `layout` of our own map format."""

import re
from dataclasses import asdict
from typing import Any

from agv_scheduler.formats.document import Numeral, Switch, truth
from agv_scheduler.model.layout import Layout, LayoutAction, LayoutEdge, LayoutNode

FILE_KEYS = {"start": "from", "end": "to"}


def plain(value: Any) -> Any:
    """As JSON would hold it."""
    if isinstance(value, dict):
        return {str(key): plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [plain(own) for own in value]
    if isinstance(value, Numeral):
        return int(value.text) if re.fullmatch(r"[-+]?\d+", value.text) else float(value)
    return truth(value) if isinstance(value, Switch) else value


def parse_layout(data: Any) -> Layout:
    nodes = (
        LayoutNode(str(own["id"]), str(own.get("at", own["id"])), str(own.get("map_id", "")), *_shared(own))
        for own in data["nodes"]
    )
    return Layout(tuple(nodes), tuple(map(_edge, data["edges"])))


def layout_data(layout: Layout) -> dict[str, Any]:
    nodes = [_given(asdict(node) | {"at": node.at * (node.at != node.id)}) for node in layout.nodes]
    return {"nodes": nodes, "edges": [_given(asdict(edge)) for edge in layout.edges]}


def _given(record: dict[str, Any]) -> dict[str, Any]:
    record = record | {"actions": [_given(action) for action in record.get("actions", ())]}
    return {FILE_KEYS.get(key, key): plain(value) for key, value in record.items() if value}


def _edge(data: Any) -> LayoutEdge:
    models, actions = _shared(data)
    return LayoutEdge(
        str(data["id"]),
        str(data["from"]),
        str(data["to"]),
        via=tuple((float(x), float(y)) for x, y in data.get("via", ())),
        reverse=truth(data.get("reverse", False)),
        empty_only=truth(data.get("empty_only", False)),
        models=models,
        properties=plain(data.get("properties", {})),
        actions=actions,
    )


def _shared(data: Any) -> tuple[tuple[str, ...], tuple[LayoutAction, ...]]:
    actions = (
        LayoutAction(
            str(own["type"]),
            own.get("blocking", "HARD"),
            truth(own.get("required", False)),
            plain(own.get("parameters", {})),
        )
        for own in data.get("actions", ())
    )
    return tuple(map(str, data.get("models", ()))), tuple(actions)
