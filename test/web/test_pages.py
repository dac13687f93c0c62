"""The dashboard and the report in real Chromium, and who may use the dashboard."""

import asyncio
import http.client
import json
import os
import queue
import re
import signal
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import WebSocketClosedError, websocket_connect
from web_support import HOSTILE

from agv_scheduler.model.errors import InputError
from agv_scheduler.report.summary import summary_rows
from agv_scheduler.web.address import Address
from agv_scheduler.web.html_report import save_report
from agv_scheduler.web.page_data import floor_data
from agv_scheduler.web.server import Server
from agv_scheduler.web.view import FleetView
from ros_support import children, fleet, read_until
from support import command, event, site_of, small_plant
from whole_plant import story, watched, whole_plant

TOKEN = "a-long-enough-secret"
COLOURS = """id => {
  const canvas = document.getElementById(id);
  const image = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return new Set(new Uint32Array(image.data.buffer)).size;
}"""


def first_message(port, token="", **headers):
    async def talk():
        connection = await websocket_connect(HTTPRequest(f"ws://127.0.0.1:{port}/live", headers=headers))
        await connection.write_message(token)
        with suppress(WebSocketClosedError):
            await connection.write_message("an event")
        return await connection.read_message()

    return asyncio.run(talk())


def status_of(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


def test_another_origin_or_host_name_can_neither_watch_nor_command():
    events = queue.Queue()
    with closing(Server(Address("127.0.0.1", 0), {}, events.put)) as server:
        rebound = {"Host": f"other.example:{server.port}", "Origin": f"http://other.example:{server.port}"}
        for headers in (
            {"Origin": "http://other.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            rebound,
        ):
            with pytest.raises(HTTPClientError, match="403"):
                first_message(server.port, **headers)
        assert [status_of(server.port, path) for path in ("/", "/../setup.py", "/report.html")] == [200, 404, 404]
        assert status_of(server.port, "/", Host="other.example") == 403
        assert events.empty()
        assert json.loads(first_message(server.port, Origin=f"http://127.0.0.1:{server.port}")) == {"floor": {}}
        assert events.get(timeout=30) == "an event"


def test_anywhere_but_loopback_a_token_is_needed_and_checked(monkeypatch):
    monkeypatch.delenv("AGV_DASHBOARD_TOKEN", raising=False)
    with pytest.raises(InputError, match="set AGV_DASHBOARD_TOKEN"):
        Address("0.0.0.0", 0).token()
    monkeypatch.setenv("AGV_DASHBOARD_TOKEN", TOKEN)
    events = queue.Queue()
    with closing(Server(Address("127.0.0.1", 0), {}, events.put)) as server:
        assert [first_message(server.port, token) for token in ("", TOKEN[:-1], "é")] == [None] * 3
        assert events.empty()
        assert first_message(server.port, TOKEN)


@pytest.mark.ros
@pytest.mark.browser
def test_an_operator_watches_and_steers_the_fleet(page, tmp_path, monkeypatch):
    monkeypatch.setenv("AGV_DASHBOARD_TOKEN", TOKEN)
    jobs = [{"id": name, "operations": [{"M1": 900}]} for name in ("J1", "J2", HOSTILE)]
    shop, _ = small_plant(jobs=jobs, name=HOSTILE).write(tmp_path)
    with fleet("up", shop, "--speed", 2, "--dashboard", 0) as up:
        link = re.search(r"Dashboard: (\S+)", read_until(up, "the fleet is running"))[1]
        while not answers(link):
            assert up.poll() is None
            page.wait_for_timeout(200)
        page.goto(link)
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Connect").click()
        banner, orders, vehicles = page.locator("#banner"), page.locator("#jobs li"), page.locator("#vehicles li")
        expect(banner).to_be_hidden()
        expect(page.locator("#title")).to_have_text(HOSTILE)
        expect(orders.locator("b")).to_have_text(["J1", "J2", HOSTILE])
        expect(page.locator("#vehicles")).to_contain_text("waits: ")
        assert min(page.evaluate(COLOURS, name) for name in ("floor", "gantt")) > 20

        page.get_by_role("button", name="Add order").click()
        page.get_by_label("Name").fill("R1")
        page.get_by_label("Operations").fill("M9: 20")
        page.get_by_role("button", name="Add", exact=True).click()
        expect(page.locator("#order-error")).to_contain_text("unknown machine 'M9'")
        page.get_by_label("Operations").fill("M1: 20; M2: 12,5\nM2 900")
        page.get_by_role("button", name="Add", exact=True).click()
        orders.filter(has_text="J2").get_by_role("button", name="Cancel").click()
        expect(orders.locator("b")).to_have_text(["J1", HOSTILE, "R1"])

        page.locator("#machines li").filter(has_text="M2").get_by_role("button", name="Take out").click()
        expect(page.locator("#alarms")).to_contain_text("M2: it reports an error")
        vehicles.filter(has=page.get_by_text("agv2", exact=True)).get_by_role("button", name="Take out").click()
        expect(vehicles.nth(1)).to_contain_text("Put back")
        page.get_by_role("button", name="Lanes").click()
        page.get_by_role("dialog").get_by_role("combobox").select_option("b - c")
        page.get_by_role("button", name="Close lane").click()
        expect(page.locator("#toast")).to_have_text("b - c is closed")
        page.get_by_role("button", name="Pause fleet").click()
        expect(page.locator("#state")).to_have_text("Paused")
        expect(vehicles.first).to_contain_text("the fleet is paused")

        nodes = children(up)
        os.kill(nodes["monitor"], signal.SIGSTOP)
        try:
            expect(banner).to_contain_text("stopped reporting")
        finally:
            os.kill(nodes["monitor"], signal.SIGCONT)
        expect(banner).to_be_hidden()
        os.kill(nodes["dashboard"], signal.SIGKILL)
        expect(banner).to_contain_text("Reconnecting")
        expect(banner).to_be_hidden()
        page.get_by_role("button", name="Resume fleet").click()
        expect(page.locator("#state")).to_have_text("Running")


def answers(link):
    try:
        return status_of(int(link.rstrip("/").rpartition(":")[2]), "/") == 200
    except OSError:
        return False


@pytest.mark.browser
def test_the_report_is_one_file_that_replays_the_run(page, tmp_path):
    plant = small_plant([event(30, "machine_down", machine="M1"), event(60, "machine_up", machine="M1")])
    plant.shop["jobs"][0]["id"] = plant.shop["name"] = HOSTILE
    plant.shop["vehicles"]["agv1"]["charge"], plant.shop["jobs"][0]["due"] = 0.2, 1
    (shop, events), report = plant.write(tmp_path), tmp_path / "report.html"
    done = command("simulate", shop, "--events", events, "--report", report, "--trace", tmp_path / "trace.jsonl")
    page.goto(report.as_uri())
    expect(page.locator("#title")).to_contain_text(HOSTILE)
    expect(page.locator("#tables section", has_text="Late orders").locator("td").first).to_have_text(HOSTILE)
    expect(page.locator("#tables")).to_contain_text("driving loaded")
    assert page.locator("dd").all_inner_texts() == [line[18:] for line in done.stdout.splitlines()[:-1]]
    assert page.locator("dt").all_inner_texts()[-2:] == ["measures", "bottleneck"]
    assert min(page.evaluate(COLOURS, name) for name in ("replay", "planned", "actual", "batteries", "windows")) > 20
    expect(page.locator("#use b")).to_have_text(["M1", "M2", "agv1", "agv2"])

    trace, kinds = (tmp_path / "trace.jsonl").read_text(), [bar[0] for bar in page.evaluate("run.actual")]
    lines = {"operation": "op_end", "transport": "drop", "charge": "charge_end", "down": "machine_down"}
    assert {kind: kinds.count(kind) for kind in lines} == {
        kind: trace.count(f'"{line}"') for kind, line in lines.items()
    }

    for canvas, control in (
        ("replay", page.get_by_role("button", name="Play")),
        ("actual", page.get_by_role("checkbox")),
    ):
        before = page.evaluate(f"document.getElementById('{canvas}').toDataURL()")
        control.click()
        expect(page.locator("#clock")).not_to_contain_text(re.compile("^0:0"))
        assert page.evaluate(f"document.getElementById('{canvas}').toDataURL()") != before


@pytest.mark.browser
def test_both_pages_show_a_whole_plant_by_its_own_clock(page, tmp_path):
    site, events = site_of(whole_plant(), tmp_path), queue.Queue()
    view, states = FleetView(site.shop), story(site.shop)

    def show(*told):
        for state in told:
            view.on_state(state, 0.0)
        view.on_heartbeat(0.0)
        server.send({"fleet": view.snapshot(0.0, True)}, True)

    def next_event():
        event = json.loads(events.get(timeout=30))
        server.send({"answer": {"id": event.pop("id"), "accepted": True}}, False)
        return event

    with closing(Server(Address("127.0.0.1", 0), floor_data(site.shop), events.put)) as server:
        page.goto(f"http://127.0.0.1:{server.port}/")
        expect(page.locator("#title")).to_have_text("shop")
        show(*states[:3])
        expect(page.locator("#time")).to_have_text("01:58:30")
        expect(page.locator("#day")).to_have_text("Sun 2027-03-28 · Europe/Berlin")
        expect(page.locator("#machines")).to_contain_text("set-up for A")
        expect(page.locator("#docks span")).to_have_text(["1/1", "0/2"])
        show(states[3], replace(states[3], time=70))
        expect(page.locator("#machines")).to_contain_text("break until 03:00:00, with J1")
        show(*states[4:])
        expect(page.locator("#open")).to_have_text("1")
        page.get_by_role("button", name="Cleared").click()
        assert next_event() == {"type": "job_cleared", "job": "J2"}
        show()
        page.get_by_role("button", name="Add order").click()
        for label, text in (("Name", "T2"), ("From, if", "m1"), ("To, if", "s1"), ("Due at", "2027-03-28T04:00")):
            page.get_by_label(label).fill(text)
        page.get_by_label("Carried by").select_option("fork")
        page.get_by_role("button", name="Add", exact=True).click()
        job = {"id": "T2", "operations": [], "from": "m1", "to": "s1", "due": "2027-03-28T04:00", "models": ["fork"]}
        while (sent := next_event())["type"] == "job_cleared":  # The page repeats an event until it is answered.
            pass
        assert sent == {"type": "job_added", "job": job}

    watch = watched(site.shop)
    save_report(site, watch, summary_rows(site, watch, None), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#clock")).to_have_text("Sun 2027-03-28 01:58:00 / 03:01:00")
    expect(page.locator("#use span").first).to_have_text("42% + 13% set-up")
    assert {bar[0] for bar in page.evaluate("run.actual")} == {"operation", "setup", "transport", "storing"}
    assert page.evaluate(COLOURS, "docks") > 20
