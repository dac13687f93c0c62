"""The how-to pages name the product's own alarms, events, settings and messages."""

import dataclasses
import json
import re

import pytest

from agv_scheduler.model.alarms import ADVICE
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.vda_link import Broker, VdaLink
from support import PROJECT

PACKAGE = PROJECT / "agv_scheduler"


def page(name):
    return (PROJECT / "docs" / name).read_text()


def first_column(text):
    """What stands in backticks in the first cell of each row of the tables, without their headers."""
    cells = re.findall(r"^\| (.*?) \|.*\n(?!\|-)", text, re.MULTILINE)
    return {quote for cell in cells for quote in re.findall(r"`(.*?)`", cell)}


def test_the_tables_of_alarms_hold_every_code_and_no_other():
    assert first_column(page("operations.md").partition("## The journal")[0]) == set(ADVICE)


def test_the_tables_of_events_hold_every_type_and_no_other():
    schema = json.loads((PACKAGE / "formats" / "schemas" / "event-1.json").read_text())
    assert first_column(page("events.md")) == set(schema["properties"]["type"]["enum"])


@pytest.mark.parametrize(
    ("settings", "pages"),
    [(RosLink, ["ros-robots.md", "nav2.md"]), (VdaLink, ["vda5050.md"]), (Broker, ["vda5050.md"])],
)
def test_every_setting_of_a_vehicle_has_a_row(settings, pages):
    listed = first_column("".join(map(page, pages)))
    assert {field.name for field in dataclasses.fields(settings)} - listed == set()


def test_the_messages_that_troubleshooting_quotes_stand_in_the_source():
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    pieces = {piece.strip() for quote in first_column(page("troubleshooting.md")) for piece in quote.split("…")}
    assert len(pieces) > 50
    assert [piece for piece in pieces if piece not in source] == []
