"""The page on file keys, from the JSON Schemas. Defaults come from the records that the keys fill."""

import inspect
import json
import math
import re
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

from markup import literal, one_of, table

from agv_scheduler.formats.schema import SCHEMAS
from agv_scheduler.model.costs import MachineCosts, Weights
from agv_scheduler.model.delivery import Delivery, DeliveryRules
from agv_scheduler.model.layout import LayoutAction
from agv_scheduler.model.links import Broker, RosLink, VdaLink
from agv_scheduler.model.opcua_link import OpcUaLink, Server
from agv_scheduler.model.vehicles import Battery, Rectangle, Vehicle, VehicleModel

Schema = dict[str, Any]

INTRODUCTION = """# File keys

Each key of the product's files and messages. [Files](../files.md) has an example of each file, and the formats that
have no keys. The [JSON Schemas](../../agv_scheduler/formats/schemas) also hold the limits of each value.

`machines.*.node` means the key `node` of each entry under `machines`. `lanes[].speed` means the key `speed` of each
item in the list `lanes`. A required key is required only where the key above it is given."""

# A part is a schema, or a schema and one of its keys or definitions.
SECTIONS = {
    "shop-1": "Shop",
    "shop-1/vehicle_model": "Vehicle model",
    "job-1": "Job",
    "map-1": "Map",
    "map-1/layout_node": "Layout node",
    "map-1/layout_edge": "Layout edge",
    "map-1/action": "Layout action",
    "mapping-1": "Mapping file",
    "events-1": "Events file",
    "event-1": "Event",
    "event-result-1": "Answer to an event",
    "schedule-1": "Schedule",
    "route-1": "Route",
    "action-1": "Action request",
    "action-result-1": "Action result",
    "machine-command-1": "Machine command",
}
# These parts of a shop stand on the page of settings.
SETTINGS = {
    "shop-1/ros": "ROS robots",
    "shop-1/vda5050": "VDA 5050 vehicles",
    "shop-1/broker": "MQTT broker",
    "opcua-1": "OPC UA machines",
    "shop-1/delivery": "Delivery",
}
RECORDS: dict[str, list[Any]] = {
    "shop-1/machines": [MachineCosts],
    "shop-1/vehicles": [Vehicle],
    "shop-1/weights": [Weights],
    "shop-1/vehicle_model": [VehicleModel],
    "shop-1/vehicle_model/rectangle": [Rectangle],
    "shop-1/vehicle_model/battery": [Battery.from_watts],
    "shop-1/ros": [RosLink],
    "shop-1/vda5050": [VdaLink],
    "shop-1/broker": [Broker],
    "shop-1/delivery": [Delivery, DeliveryRules],
    "opcua-1": [OpcUaLink, Server],
    "map-1/action": [LayoutAction],
}
TYPE_WORDS = {
    "object": "mapping",
    "array": "list",
    "string": "text",
    "integer": "whole number",
    "boolean": "true/false",
}
HEADINGS = "Key", "Value", "Default", "Meaning"


def key_page() -> Iterator[str]:
    yield INTRODUCTION
    yield " · ".join(map(_link, SECTIONS))
    for part, title in SECTIONS.items():
        yield f"## {title}"
        yield _schema(part).get("description", "")
        yield key_table(part)
        cases = [_case_rows(part, case) for case in _schema(part).get("allOf", ())]
        yield table(("`type`", *HEADINGS), (row for rows in cases for row in rows))


def key_table(part: str) -> str:
    return table(HEADINGS, _rows(part, _schema(part)))


def _schema(part: str) -> Schema:
    file, _, name = part.partition("/")
    schema = json.loads((SCHEMAS / f"{file}.json").read_text(encoding="utf-8"))
    return (schema["properties"] | schema.get("$defs", {}))[name] if name else schema


def _case_rows(part: str, case: Schema) -> list[tuple[str, ...]]:
    """The keys of some types of event. The types are named once."""
    rows = list(_rows(part, case["then"])) or [("", "", "", "It has no keys of its own.")]
    types = one_of(case["if"]["properties"]["type"]["enum"])
    return [("" if number else types, *row) for number, row in enumerate(rows)]


def _rows(place: str, schema: Schema, prefix: str = "") -> Iterator[tuple[str, ...]]:
    defaults = {key: value for record in RECORDS.get(place, ()) for key, value in _defaults(record).items()}
    for key, own in schema.get("properties", {}).items():
        if own is True:
            continue
        step, inner = _inside(own)
        reference = inner.get("$ref", "").rpartition("/")[2]
        part = f"{place.partition('/')[0]}/{reference}" if reference else f"{place}/{key}"
        meaning = re.sub(r"([a-z-]+-1)\.json", lambda match: _link(match[1]), own["description"])
        has_section = part in SECTIONS | SETTINGS
        default = "required" if key in schema.get("required", ()) else _default(defaults.get(key), meaning)
        value = _value(_schema(part) if "$ref" in own else own)
        yield f"`{prefix}{key}`", value, default, meaning + f" See {_link(part)}." if has_section else meaning
        if not has_section:
            yield from _rows(part, inner, f"{prefix}{key}{step}.")


def _inside(schema: Schema) -> tuple[str, Schema]:
    """The schema of each entry, if this is a list or a mapping by name."""
    for keyword, step in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(keyword), dict):
            return step, schema[keyword]
    return "", schema


def _value(schema: Schema) -> str:
    if "const" in schema or "enum" in schema:
        return one_of(schema.get("enum") or [schema["const"]])
    if "enum" in schema.get("items", ()):
        return f"list of {_value(schema['items'])}"
    types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    return " or ".join(TYPE_WORDS.get(name, name) for name in types if name != "null")


def _defaults(record: Any) -> dict[str, object]:
    defaults = {name: own.default for name, own in inspect.signature(record).parameters.items()}
    made = [own for own in fields(record) if own.default_factory is not MISSING] if is_dataclass(record) else []
    return defaults | {own.name: own.default_factory() for own in made}


def _default(value: object, meaning: str) -> str:
    """Some records use zero or infinity for "not given". The key's description then says what happens."""
    is_plain = isinstance(value, str | int | float | tuple | dict) and value not in ((), math.inf)
    is_explained = not value and re.search("default|Without", meaning)
    return literal(value) if is_plain and not is_explained else ""


def _link(part: str) -> str:
    page, title = ("file-keys.md", SECTIONS[part]) if part in SECTIONS else ("settings.md", SETTINGS[part])
    return f"[{title}]({page}#{title.lower().replace(' ', '-')})"
