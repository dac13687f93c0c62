"""A station's page, and the dashboard and the report with long names and 500 orders, in real Chromium."""

import csv
import re
from itertools import combinations

import pytest
from playwright.sync_api import expect
from web_support import HOSTILE, ServedRun

from support import site_of, small_plant

pytestmark = pytest.mark.browser

MACHINES = {"Bearbeitungszentrum DMU 50 links": "m1", "Bearbeitungszentrum DMU 50 rechts": "m2", "Säge 1": "m2"}
FORMULA = '=1+1,"x"'
CUT_OFF = """() => [...document.querySelectorAll("h1, li > *, .figure, dd, button")]
  .filter((each) => each.checkVisibility() && each.clientWidth && each.scrollWidth > each.clientWidth + 1)
  .map((each) => each.textContent).concat(document.body.scrollWidth > innerWidth ? ["the page"] : [])"""


def crowded_floor():
    """Two rows of six machines, 7 m apart, with a row of parking places beside each."""
    names = [
        f"{make} {size}" for make in ("Okuma Multus U", "Drahterodiermaschine", "Mazak") for size in range(300, 304)
    ]
    places = [{"kind": "machine", "name": name, "at": [7 * (n % 6), 30 * (n // 6)]} for n, name in enumerate(names)]
    places += [{"kind": "parking", "name": "", "at": [7 * n + 3, y]} for n in range(6) for y in (8, 22)]
    lanes = [{"line": [[-4, y], [40, y]]} for y in (4, 26)] + [{"line": [[x, 0], [x, 30]]} for x in range(0, 42, 7)]
    return {"radius": 1.1, "models": [], "limits": [], "places": places, "lanes": lanes}, set(names)


def assert_all_fits(page, floor, chart, names=frozenset({*MACHINES, "raw", "out"})):
    for width, height in ((1024, 768), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        assert page.evaluate(CUT_OFF) == []
        labels = page.evaluate(f"{floor}.labels.map(({{lines, box}}) => [lines.join(' '), box])")
        wide, high = page.evaluate(f"[{floor}.canvas.clientWidth, {floor}.canvas.clientHeight]")
        assert {name.removesuffix(" 1/1") for name, _ in labels} == names
        assert all(0 <= x1 < x2 <= wide and 0 <= y1 < y2 <= high for _, (x1, y1, x2, y2) in labels)
        for (_, a), (_, b) in combinations(labels, 2):
            assert not (a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3])
        ticks = page.evaluate(f"{chart}.ticks")
        assert len(ticks) > 2 and all(re.fullmatch(r"\d\d:\d\d(:\d\d)?", text) for text, *_ in ticks)


def test_a_whole_shift_with_long_names_fits_and_can_be_searched_and_reported(page, tmp_path):
    names = [FORMULA, HOSTILE, *(f"FA-2026-{104700 + number}-Flansch-DN80-PN16" for number in range(498))]
    keys = {
        "start": "2027-01-11 06:00",
        "calendars": {"day": {"hours": ["06:00-06:05", "06:06-22:00"]}},
        "machines": {name: {"node": node, "calendar": "day", "setup": 20} for name, node in MACHINES.items()},
        "docks": {"m1": {"places": 1}},
        "vehicle_model": {"speed": 1.0, "radius": 0.4},
        "jobs": [
            {"id": name, "family": "AB"[n % 2], "due": 150 + 60 * n, "operations": [{[*MACHINES][n % 3]: 200}]}
            for n, name in enumerate(names)
        ],
    }
    with ServedRun(site_of(small_plant(**keys), tmp_path)) as served:
        served.advance(400)
        served.advance(300, lambda state: state.places_taken()["m1"] and state.tally.done > 2)
        page.goto(served.url)
        orders, search = page.locator("#jobs li"), page.get_by_label("Search the orders")
        expect(page.locator("#order-count")).to_contain_text("of 500")
        expect(page.locator("#docks .full")).to_have_text("Bearbeitungszentrum DMU 50 links1/1")
        assert_all_fits(page, "view", "gantt")
        assert page.evaluate("ganttTime.span") == [0, 8 * 3600]
        assert {"baseline", "operation", "setup", "break", "filling"} <= set(
            page.evaluate("gantt.boxes.map(b => b[4][0])")
        )

        search.fill("105150")
        expect(orders).to_have_count(1)
        expect(orders).to_contain_text(
            re.compile(r"FA-2026-105150-Flansch-DN80-PN16ends \d\d:\d\d.* late: .* of waiting")
        )
        page.get_by_role("button", name="15 min").click()
        page.locator("#gantt-tools").get_by_label("Zoom out").click()
        assert page.evaluate("ganttTime.span[1] - ganttTime.span[0]") == pytest.approx(1800)
        x1, y1, x2, y2, _ = page.evaluate(
            "name => gantt.boxes.find(b => b[4][0] == 'operation' && b[4][4] == name)", HOSTILE
        )
        page.locator("#gantt").hover(position={"x": (x1 + x2) / 2, "y": (y1 + y2) / 2})
        expect(page.locator("#tip")).to_contain_text(HOSTILE)
        scale = page.evaluate("view.scale")
        page.locator("#floor-tools").get_by_label("Zoom in").click()
        assert page.evaluate("view.scale") == pytest.approx(2 * scale)

        search.fill("")
        page.get_by_label("Which orders").select_option("all")
        with page.expect_download() as sheet:
            page.get_by_role("button", name="Export").click()
        rows = list(csv.DictReader(sheet.value.path().read_text(encoding="utf-8-sig").splitlines()))
        assert {row["order"] for row in rows} == {f"'{FORMULA}", *names[1:]}

        served.call("/api/v1/events", {"id": "shut", "type": "lane_closed", "lane": ["d", "out"]})
        served.advance(3)
        expect(page.locator("#alarms li")).to_have_count(1)
        expect(page.locator("#alarms li")).to_contain_text(
            re.compile(r"the closed lane d - out: .*4\d\d more from this")
        )
        page.get_by_role("button", name="Report").click()
        with page.expect_download() as report:
            page.get_by_role("button", name="Save").click()
        report.value.save_as(tmp_path / "shift.html")
        state, (floor, machines) = served.run.watch.state, crowded_floor()
        page.evaluate("floor => { view = new FloorView(byId('floor'), floor, {tools: byId('floor-tools')}) }", floor)
        assert_all_fits(page, "view", "gantt", machines)

    page.goto((tmp_path / "shift.html").as_uri())
    done, late = state.tally.done, state.tally.late
    figures = page.locator("#figures b").all_inner_texts()
    assert figures[:2] == [f"{1 - late / done:.0%}", f"{done * 3600 / state.time:.1f} an hour"]
    expect(page.locator("#tables")).to_contain_text("driving loaded")
    page.get_by_label("Search the orders").fill("<img")
    expect(page.locator("#jobs b")).to_have_text([HOSTILE])
    assert_all_fits(page, "replay", "charts.actual")


def test_an_operator_works_out_of_turn_reports_a_fault_and_calls_a_transport(page, tmp_path, monkeypatch):
    monkeypatch.setenv("AGV_DASHBOARD_TOKEN", "a-long-enough-sécret")
    jobs = [{"id": name, "operations": [{HOSTILE: 30}, {HOSTILE: 9}]} for name in ("J1", HOSTILE)]
    jobs.append({"id": "later", "release": 900, "operations": [{HOSTILE: 30}]})
    plant = small_plant(machines={HOSTILE: {"node": "m1", "manual": True}}, jobs=jobs)
    page.set_viewport_size({"width": 1024, "height": 768})
    with ServedRun(site_of(plant, tmp_path)) as served:
        served.advance(120, lambda state: state.places_taken()["m1"] == 2)
        page.goto(f"{served.url}station")
        page.get_by_label("Token").fill("a-long-enough-sécret")
        page.get_by_role("button", name="Connect").click()
        page.get_by_role("link", name=HOSTILE).click()
        here, button = page.locator("#here li"), lambda name: page.get_by_role("button", name=name, exact=True)
        expect(here).to_have_count(2)
        expect(page.locator("#next li").last).to_contain_text(re.compile("later.*now at raw · arrives"))
        first, second = here.locator("b").all_inner_texts()

        here.last.get_by_role("button").click()
        expect(page.locator("#running b")).to_have_text(second)
        expect(here.get_by_role("button")).to_be_disabled()
        replies = []

        def lose_the_reply(route):
            authorization = "Bearer a-long-enough-sécret".encode()
            replies.append(served.call("/api/v1/events", route.request.post_data, Authorization=authorization)[0])
            route.abort()

        page.route("**/events", lose_the_reply, times=1)
        button("Done").dblclick()
        expect(page.locator("#toast")).to_have_text(f"{second} is done")
        expect(here.filter(has_text=second)).to_contain_text("step 2 of 2")
        assert replies == [200]

        here.filter(has_text=first).get_by_role("button").click()
        expect(page.locator("#state")).to_have_text("Working")
        button("Down").click()
        expect(page.locator("#state")).to_have_text("Down")
        expect(here.filter(has_text=first)).to_contain_text("step 1 of 2")
        button("Up again").click()
        expect(page.locator("#state")).to_have_text("Free")

        page.get_by_label("The other dock").select_option("out")
        button("Take away").click()
        expect(page.locator("#transports")).to_have_text("From here to out: waits for a vehicle")
        assert page.evaluate(CUT_OFF) == []
        served.advance(200, lambda state: state.tally.done)
        expect(page.locator("#transports li")).to_have_count(0)
        records = served.run.monitor.ledger.feeds.page("progress", 0, 100)
    assert re.findall(r'"type": "(op_\w+|job_done)"', records) == [
        "op_start",
        "op_end",
        "op_start",
        "op_abort",
        "job_done",
    ]
