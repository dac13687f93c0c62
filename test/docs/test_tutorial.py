"""The commands of the README and the tutorial, taken from the pages and run in an empty folder."""

import re
import subprocess

import pytest

from doc_pages import run_commands, save_files
from support import PROJECT

README = (PROJECT / "README.md").read_text()
TUTORIAL = (PROJECT / "docs" / "tutorial.md").read_text()
WITHOUT_ROS, LIVE_FLEET, FIRST_VEHICLE = re.split(r"## \d\. (?:Run a live fleet|Check a first vehicle)", TUTORIAL)


def test_the_commands_of_the_readme_lead_to_a_report(tmp_path):
    assert set(run_commands(README, tmp_path)) == {0}
    assert (tmp_path / "report.html").stat().st_size


def test_the_make_targets_of_both_pages_exist():
    """They install, and one of them runs this test, so they are only rehearsed."""
    targets = set(re.findall(r"^make (\w+)", README + TUTORIAL, re.MULTILINE))
    assert targets >= {"demo", "test"}
    subprocess.run(["make", "--dry-run", *targets], cwd=PROJECT, check=True, capture_output=True)


def test_the_tutorial_leads_to_the_report_of_a_shift(tmp_path):
    save_files(TUTORIAL, tmp_path)
    assert set(run_commands(WITHOUT_ROS, tmp_path)) == {0}
    assert "Mill2" in (tmp_path / "report.html").read_text()
    assert all((tmp_path / name).stat().st_size for name in ("floor.png", "plan.png", "plan.csv"))


@pytest.mark.ros
def test_the_live_fleet_of_the_tutorial_takes_a_breakdown_and_an_order(tmp_path):
    save_files(TUTORIAL, tmp_path)
    assert set(run_commands(LIVE_FLEET, tmp_path)) == {0}


@pytest.mark.ros
def test_the_robot_of_the_tutorial_passes_its_check(tmp_path):
    save_files(TUTORIAL, tmp_path)
    with (tmp_path / "shop.yaml").open("a") as shop:
        shop.write("ros: {pose_timeout: 5, router_timeout: 5}\n")  # Other tests keep the computer busy.
    assert run_commands(FIRST_VEHICLE, tmp_path) == [0]
