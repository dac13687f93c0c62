"""The pages that `make docs` writes."""

import json
import subprocess
import sys

from agv_scheduler.formats.schema import SCHEMAS
from support import PROJECT

REFERENCE = PROJECT / "docs" / "reference"


def pages(folder):
    return {page.name: page.read_text() for page in folder.glob("*.md")}


def descriptions(schema):
    if isinstance(schema, dict):
        yield from (own["description"] for own in schema.get("properties", {}).values() if own_text(own))
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from descriptions(inner)


def own_text(key):
    """A mention of another schema becomes a link."""
    return isinstance(key, dict) and "description" in key and ".json" not in key["description"]


def test_the_reference_is_what_the_code_gives(tmp_path):
    subprocess.run([sys.executable, REFERENCE / "generator", tmp_path], check=True, timeout=120)
    assert pages(tmp_path) == pages(REFERENCE), "run `make docs`"


def test_the_reference_leaves_out_no_key_of_a_schema():
    """Benchmark instances are explained in docs/files.md."""
    text = "".join(pages(REFERENCE).values())
    schemas = [json.loads(file.read_text()) for file in SCHEMAS.glob("*.json") if file.stem != "benchmark-1"]
    explained = list(descriptions(schemas))
    assert explained and [description for description in explained if description not in text] == []
