"""A slice of the soak on irregular plants, and proof that its judge can fail a run."""

import pytest

from agv_scheduler.fleet.router.energy import EnergyGuard
from agv_scheduler.fleet.router.pathfinder import Pathfinder
from agv_scheduler.model.commands import Wait
from agv_scheduler.studies.irregular_plants import irregular_plant
from agv_scheduler.studies.whole_plants import whole_plant
from fleet_soak import soak
from support import SHARED, needs_shared

# Plants with batteries that last minutes, on which turning, dodging and making way decide whether one runs flat.
TIGHT = (78, 542, 733, 2832, 11473, 11580, 16802, 35051, 35217, 36459, 37724, 100609, 200325)
CUT_OFF_IN_A_PICK, QUICK_WITH_LATE_POSES = 200332, 301771


@needs_shared
@pytest.mark.parametrize("seed", [*range(40), *TIGHT, CUT_OFF_IN_A_PICK, QUICK_WITH_LATE_POSES])
def test_all_that_is_possible_on_an_irregular_plant_is_done_safely(seed):
    assert soak(SHARED / "tools", seed).fault == ""


@needs_shared
@pytest.mark.parametrize("seed", range(20))
def test_all_that_is_possible_on_a_whole_plant_is_done_safely(seed):
    assert soak(SHARED / "tools", seed, whole=True).fault == ""


@needs_shared
def test_the_judge_sees_work_that_was_given_up_needlessly(monkeypatch):
    monkeypatch.setattr(Pathfinder, "way_is_open", lambda *_: Wait("never", "it will not", remedy="None."))
    assert soak(SHARED / "tools", 0).fault.startswith("undone")


@needs_shared
def test_the_judge_sees_a_battery_that_ran_flat_needlessly(monkeypatch):
    for name, answer in (("allows", True), ("is_low", False), ("must_charge_first", False)):
        monkeypatch.setattr(EnergyGuard, name, lambda *_, answer=answer: answer)
    monkeypatch.setattr("agv_scheduler.fleet.router.agenda.Agenda.charge_before", lambda *_: None)
    assert any(soak(SHARED / "tools", seed).fault.startswith("flat") for seed in TIGHT)


def test_the_generator_draws_every_kind_of_awkward_plant():
    kinds = set()
    for shop, lane_map, events in (irregular_plant(seed, faults=3) for seed in range(150)):
        types = [event["type"] for event in events]
        drawn = {
            "mixed one-way lanes": len({lane["one_way"] for lane in lane_map["lanes"]}) == 2,
            "dock on a lane": any(machine["node"].startswith("n") for machine in shop["machines"].values()),
            "parking on a charger": set(shop["chargers"]) & set(shop["parking"]),
            "no parking": not shop["parking"],
            "an hour's work": max(shop["jobs"][0]["operations"][0].values()) >= 3600,
            "closed for good": types.count("lane_closed") > types.count("lane_opened"),
            "broken for good": types.count("vehicle_down") > types.count("vehicle_up"),
        }
        kinds |= {kind for kind, is_drawn in drawn.items() if is_drawn}
    assert kinds == set(drawn)


def test_the_generator_draws_every_part_of_a_whole_plant():
    text = "".join(repr(whole_plant(seed, faults=2)) for seed in range(40))
    of_shops = "places", "stores", "group", "setup", "family", "calendar", "maintenance", "rectangle", "acceleration"
    of_maps = "via", "reverse", "no_turn", "empty_only", "models"
    assert [key for key in (*of_shops, *of_maps) if f"'{key}': " not in text] == []
    assert "'machines': {}" in text
