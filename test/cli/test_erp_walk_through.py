"""The walk-through of docs/order-sheets.md, on the bundled export and on those in ../shared."""

import re
import shutil

import pytest
import yaml
from click.testing import CliRunner

from agv_scheduler.cli.main import commands
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.shop_file import ShopExtras, parse_shop
from doc_pages import run_commands
from support import PROJECT, SHARED, needs_shared

WALK = (PROJECT / "docs" / "order-sheets.md").read_text().partition("\n## Headings")[0]
EXPORTS = SHARED / "cases" / "files" / "erp_export"
WORK_CENTRES = {
    "Sägen": "Säge",
    "Drehen": "DMG|Index",
    "Fräsen": "Hermle|DMU",
    "Bohren": "Bohrwerk",
    "Schleifen": "Studer",
    "Waschen": "Wasch",
    "Messen": "Zeiss",
}


def test_the_documented_steps_lead_from_the_export_to_a_report(tmp_path):
    for folder in ("config", "maps"):
        shutil.copytree(PROJECT / folder, tmp_path / folder)
    assert run_commands(WALK, tmp_path) == [2, 0, 0]
    report = (tmp_path / "shift.html").read_text()
    assert [number for number in range(1001, 1007) if f"PO-27-{number}" not in report] == [1004]
    blocks = re.findall(r"```yaml\n(.*?)```", WALK, re.DOTALL)
    for name, block in zip(("erp_mapping.yaml", "erp_shop.yaml"), blocks, strict=True):
        assert all(line in (PROJECT / "config" / name).read_text() for line in block.splitlines())


@pytest.fixture
def hall(tmp_path):
    """The shared shop after step 3: it gets a start, and its machines their work centres."""
    shop = yaml.safe_load((EXPORTS / "shop.yaml").read_text())
    for name, machine in shop["machines"].items():
        machine["group"] = next(group for group, names in WORK_CENTRES.items() if re.match(names, name))
    shop |= {"map": str(EXPORTS / shop["map"]), "start": "2026-12-21 06:00", "order_mapping": "mapping.yaml"}
    (tmp_path / "mapping.yaml").write_text("columns: {machine: {values: {Saw: Sägen, Mill: Fräsen}}}")
    (tmp_path / "shop.yaml").write_text(yaml.safe_dump(shop))
    return tmp_path / "shop.yaml"


@needs_shared
@pytest.mark.parametrize("export", ["erp_en.xlsx", "erp_step1.xlsx"])
def test_the_shared_exports_give_the_orders_that_were_worked_out_beside_them(export, hall):
    def routes(sheet):
        return {job.id: job.operations for job in parse_shop(read_document(hall), ShopExtras(str(sheet))).jobs}

    expected = routes(EXPORTS.parent / "long_names" / "orders.csv")
    assert (len(expected), routes(EXPORTS / export)) == (36, expected)


@needs_shared
@pytest.mark.parametrize(
    ("export", "done"), [("erp_en.xlsx", r"\d+ of 36"), ("date.xlsx", "1 of 1"), ("merged_job.xlsx", "2 of 2")]
)
def test_the_shared_exports_are_simulated_and_reported_unedited(export, done, hall):
    options = [
        "--solver",
        "dispatch",
        "--until",
        "2026-12-21 06:45",
        "--report",
        report := hall.with_name("shift.html"),
    ]
    ended = CliRunner().invoke(commands, [*map(str, ["simulate", hall, "--orders", EXPORTS / export, *options])])
    assert ended.exit_code == 0, ended.output
    assert re.search(rf"jobs done +{done}", ended.output)
    assert "Säge 1" in report.read_text() or r"S\u00e4ge 1" in report.read_text()
