"""The HTTP interface, as a client meets it."""

import asyncio
import json
import os
import re
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jsonschema
import pytest
import web_support
from hypothesis import given
from hypothesis import strategies as st
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families
from tornado.websocket import websocket_connect
from web_support import HOSTILE, ServedRun

from agv_scheduler.formats.schema import SCHEMAS
from agv_scheduler.model import limits
from agv_scheduler.model.errors import InputError
from agv_scheduler.runs.status import fleet_status
from agv_scheduler.web import fleet_link, view
from agv_scheduler.web.address import Address
from agv_scheduler.web.openapi import openapi_document
from ros_support import children, fleet, is_alive, read_until, wait_until
from support import command, need, site_of, small_plant

EVENTS, PROGRESS, STATUS = "/api/v1/events", "/api/v1/progress", "/api/v1/status"
ODD_NAME = 'a "b"\\\n} 1\nagv_paused{x="ä'
TOKENS = {f"AGV_DASHBOARD_{name}": f"a secret for {name}" for name in ("TOKEN", "TOKEN_MES", "READ_TOKEN")}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    machines = {"M1": {"node": "m1"}, ODD_NAME: {"node": "m2"}}
    plant = small_plant(machines=machines, jobs=[], docks={"m1": {"places": 2}})
    return site_of(plant, tmp_path_factory.mktemp("shop"))


@pytest.fixture
def served(site):
    with ServedRun(site) as served:
        yield served


def order(name, **more):
    return {"id": f"add {name}", "type": "job_added", "job": {"id": name, "operations": [{"M1": 5}], **more}}


def as_described(served, path, body=None, **headers):
    """The reply must be one that the OpenAPI document gives for that request."""
    status, reply = served.call(path, body, **headers)
    document = openapi_document()
    described = document["paths"][path.partition("?")[0]]["get" if body is None else "post"]["responses"][str(status)]
    jsonschema.validate(
        reply, described["content"]["application/json"]["schema"] | {"components": document["components"]}
    )
    return status, reply


def bearer(name):
    return {"Authorization": f"Bearer {TOKENS[f'AGV_DASHBOARD_{name}']}"}


def test_an_order_is_answered_shown_and_followed_to_its_end(served):
    accepted = {"format": "agv-event-result/1", "id": f"add {HOSTILE}", "accepted": True, "reason": "", "event": ""}
    assert [as_described(served, EVENTS, order(HOSTILE, due=1)) for _ in range(2)] == [(200, accepted)] * 2
    served.advance(1)
    run = served.run
    assert as_described(served, STATUS)[1] == json.loads(
        json.dumps(fleet_status(run.watch.state, run.outlook, run.schedule))
    )
    served.advance(300, lambda state: state.tally.done)
    records = as_described(served, PROGRESS)[1]["records"]
    kinds = ["job_added", "pick", "drop", "op_start", "op_end", "pick", "drop", "job_done"]
    assert [(own["number"], own["type"], own["job"]) for own in records] == [
        (n, k, HOSTILE) for n, k in enumerate(kinds, 1)
    ]
    assert records[-1]["late"]
    assert as_described(served, f"{PROGRESS}?after=3&limit=2")[1]["records"] == records[3:5]
    assert as_described(served, f"{PROGRESS}?after=8")[1]["records"] == []


def test_bad_requests_are_refused_with_their_cause_and_change_nothing(served):
    for path, body, status, cause in [
        (EVENTS, "", 400, "not valid JSON"),
        (EVENTS, "[]", 400, "expected a mapping"),
        (EVENTS, b'{"id": "\xff"}', 400, "not UTF-8, at byte 8"),
        (EVENTS, {"type": "fleet_paused"}, 400, "the key 'id' is missing"),
        (EVENTS, order("R", operations=[{"M9": 1}]), 400, "job.operations[0].M9: unknown machine 'M9'"),
        (EVENTS, order("R" * 3_000_000), 413, "over the limit of 256,000"),
        (f"{PROGRESS}?after=-1", None, 400, "after: expected a whole number"),
        (f"{PROGRESS}?after={'9' * 5000}", None, 400, "after: expected a whole number"),
        (f"{PROGRESS}?limit=0", None, 400, "limit: expected a whole number from 1 to 1,000"),
        (f"{PROGRESS}?afterr=3", None, 400, "did you mean 'after'?"),
        (f"{PROGRESS}?after=1", None, 409, "your place is in another feed"),
        (f"{PROGRESS}?feed=old", None, 409, "your place is in another feed"),
        ("/api/v1/report?since=noon", None, 400, "since: expected seconds, or a date"),
        ("/api/v1/report?since=500", None, 400, "no part of the run lies in this period"),
    ]:
        found, reply = as_described(served, path, body)
        assert (found, cause in reply["reason"]) == (status, True), reply
    assert served.call("/api/v1/event") == (
        404,
        {"reason": "unknown path '/api/v1/event'; did you mean '/api/v1/events'?"},
    )
    assert served.call(STATUS, "{}")[0] == 405
    assert served.call(PROGRESS)[1]["records"] == []


def test_any_body_gets_an_answer(served):
    texts = st.text(max_size=8) | st.sampled_from(["job_added", "operation_done", "machine_down", "M1"])
    values = st.recursive(st.none() | st.floats() | st.integers() | texts, lambda own: st.lists(own, max_size=2))
    events = st.dictionaries(st.sampled_from(["id", "type", "job", "machine", "index"]), values)

    @given(st.binary(max_size=40) | events, st.sampled_from(["application/json", "multipart/form-data", "text/plain"]))
    def answered(body, media):
        status, reply = served.call(EVENTS, body, **{"Content-Type": media})
        assert (status, reply["accepted"]) in ((200, True), (400, False))

    answered()


def test_of_two_events_with_one_id_each_sender_gets_its_own_answer(served):
    rivals = [order(f"R{number}") | {"id": "same"} for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        statuses = [status for status, _ in pool.map(lambda event: served.call(EVENTS, event), rivals)]
    assert sorted(statuses) == [200] + [400] * 7
    assert [own["job"] for own in served.call(PROGRESS)[1]["records"]] == [f"R{statuses.index(200)}"]


def test_a_reader_behind_the_retention_is_told_so(site, monkeypatch):
    monkeypatch.setattr(limits, "PROGRESS_RECORDS", 2)
    with ServedRun(site) as served:
        for name in "ABCDE":
            served.call(EVENTS, order(name, release=900))
        status, reply = as_described(served, f"{PROGRESS}?after=1")
        assert (status, reply["first"], reply["last"]) == (410, 4, 5)
        assert "the records 2 to 3 are no longer kept. Read the status, and go on with after=3" in reply["reason"]
        assert [own["job"] for own in served.call(f"{PROGRESS}?after=3")[1]["records"]] == ["D", "E"]


def test_a_silent_monitor_gives_no_verdict_and_no_old_figures(served, monkeypatch):
    monkeypatch.setattr(fleet_link, "PATIENCE", 0.05)
    monkeypatch.setattr(view, "STALE", -1.0)
    served.is_deaf = True
    status, reply = as_described(served, EVENTS, order("R"))
    assert (status, "accepted" in reply, "safe to send the event again" in reply["reason"]) == (503, False, True)
    assert [as_described(served, path)[0] for path in (STATUS, PROGRESS)] == [503, 503]
    metrics = served.call("/metrics")[1]
    assert ('agv_node_up{node="monitor"} 0.0' in metrics, "agv_jobs_open" in metrics) == (True, False)


def test_a_refusal_that_will_pass_asks_for_a_repeat(served, monkeypatch):
    monkeypatch.setattr(web_support, "Reply", partial(web_support.Reply, will_pass=True))
    assert as_described(served, EVENTS, order("R", operations=[{"M9": 1}]))[0] == 429


def test_the_openapi_document_is_valid_and_has_the_schemas_of_the_topic(served):
    validate(document := served.call("/api/v1/openapi.json")[1])
    schemas = document["components"]["schemas"]
    assert schemas["Event"]["properties"] == json.loads((SCHEMAS / "event-1.json").read_text())["properties"]
    checker = jsonschema.Draft202012Validator(schemas["Event"] | {"components": document["components"]})
    assert [checker.is_valid(order("R", **more)) for more in ({}, {"colour": "red"})] == [True, False]
    assert {served.call(path)[0] for path in document["paths"]} == {200}


def test_metrics_parse_and_keep_a_name_as_it_is(served):
    served.call(EVENTS, order("R"))
    served.call(EVENTS, {"id": "d", "type": "machine_down", "machine": ODD_NAME})
    served.advance(300, lambda state: state.tally.done)
    families = text_string_to_metric_families(served.call("/metrics")[1])
    samples = {(own.name, *own.labels.values()): own.value for family in families for own in family.samples}
    assert samples["agv_machine_state", ODD_NAME, "down"] == samples["agv_alarms", "machine_down"] == 1
    assert (samples["agv_jobs_done_total",], samples["agv_http_replies_total", "200"]) == (1, 2)
    assert [key for key in samples if key[0] == "agv_paused"] == [("agv_paused",)]
    assert sum(value for key, value in samples.items() if "driving loaded" in key) > 10


def test_a_foreign_page_in_a_browser_cannot_use_it_where_no_token_is_needed(served):
    own = f"127.0.0.1:{served.server.port}"
    for headers in ({"Origin": "http://other.example"}, {"Origin": "null"}, {"Host": "other.example"}):
        assert [served.call(EVENTS, body, **headers)[0] for body in (order("R"), None)] == [403, 403]
    assert served.call(EVENTS, order("S"), Origin=f"http://{own}")[0] == 200
    assert [record["id"] for record in served.call(EVENTS)[1]["records"]] == ["add S"]


def test_tokens_say_who_may_write_and_the_record_says_who_did(site, monkeypatch):
    for variable, token in TOKENS.items():
        monkeypatch.setenv(variable, token)

    async def from_a_page(port, token, event):
        connection = await websocket_connect(f"ws://127.0.0.1:{port}/live")
        for text in (TOKENS[f"AGV_DASHBOARD_{token}"], json.dumps(event)):
            await connection.write_message(text)
        while "answer" not in (message := json.loads(await connection.read_message())):
            pass
        connection.close()
        return message["answer"]["reason"]

    with ServedRun(site) as served:
        paths = [*openapi_document()["paths"], "/station.json"]
        for headers in ({}, {"Authorization": "Bearer é"}, {"Authorization": bearer("TOKEN")["Authorization"][:-1]}):
            assert {served.call(path, **headers)[0] for path in paths} == {401}
            assert as_described(served, EVENTS, order("A"), **headers)[0] == 401
        assert {served.call(path, **bearer("READ_TOKEN"))[0] for path in paths} == {200}
        assert as_described(served, EVENTS, order("B"), **bearer("READ_TOKEN"))[0] == 403
        assert asyncio.run(from_a_page(served.server.port, "READ_TOKEN", order("C"))) == "this token may only read"
        assert served.call(EVENTS, order("D"), **bearer("TOKEN_MES"))[0] == 200
        assert asyncio.run(from_a_page(served.server.port, "TOKEN", order("E"))) == ""
        records = as_described(served, EVENTS, **bearer("READ_TOKEN"))[1]["records"]
    assert [(own["id"], *own["sender"].values()) for own in records] == [
        ("add D", "http", "mes", "127.0.0.1"),
        ("add E", "page", "main", "127.0.0.1"),
    ]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"READ_TOKEN": "r" * 16}, "set AGV_DASHBOARD_TOKEN to a secret"),
        ({"TOKEN": "t" * 16, "TOKEN_MES": "short"}, "set AGV_DASHBOARD_TOKEN_MES to a secret of 16"),
        ({"TOKEN": "t" * 16, "READ_TOKEN": "t" * 16}, "is the same as the token 'main'"),
        ({"KEY": __file__}, "so set AGV_DASHBOARD_CERTIFICATE too"),
        ({"CERTIFICATE": "absent.pem"}, "absent.pem, which is no file"),
        ({"CERTIFICATE": __file__}, "not a PEM certificate and its key"),
    ],
)
def test_settings_that_would_not_protect_are_refused(monkeypatch, variables, cause):
    for name, value in variables.items():
        monkeypatch.setenv(f"AGV_DASHBOARD_{name}", value)
    with pytest.raises(InputError, match=cause):
        Address("127.0.0.1", 0).token()


@pytest.mark.ros
def test_with_curl_alone_an_order_outlives_every_process_and_is_done_exactly_once(tmp_path, monkeypatch):
    need(shutil.which("curl") and shutil.which("openssl"), "install curl and openssl")
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=fleet"
    files = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate
    subprocess.run([*make.split(), *files], check=True, capture_output=True)
    for variable, value in (TOKENS | {"AGV_DASHBOARD_CERTIFICATE": certificate, "AGV_DASHBOARD_KEY": key}).items():
        monkeypatch.setenv(variable, str(value))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def curl(path, *more, scheme="https"):
        options = (
            "-sf",
            "--noproxy",
            "*",
            "--cacert",
            certificate,
            "-H",
            f"Authorization: {bearer('TOKEN_MES')['Authorization']}",
        )
        ended = subprocess.run(["curl", *options, *more, f"{scheme}://127.0.0.1:{port}{path}"], capture_output=True)
        return json.loads(ended.stdout) if ended.returncode == 0 else None

    def has_read(kind):
        read.extend((curl(f"{PROGRESS}?after={len(read)}") or {"records": []})["records"])
        return any(record["type"] == kind for record in read)

    shop, read = small_plant(jobs=[], machines={"M1": {"node": "m1", "manual": True}}).write(tmp_path)[0], []
    arguments = "up", shop, "--speed", 20, "--solver", "dispatch", "--state", tmp_path / "state", "--dashboard", port
    done = {"id": "by hand", "type": "operation_done", "machine": "M1", "job": "R", "index": 0}
    with fleet(*arguments) as up:
        assert re.search(r"Dashboard: https://127", read_until(up, "the fleet is running"))
        assert wait_until(lambda: curl(EVENTS, "-d", json.dumps(order("R"))))["accepted"]
        assert curl(STATUS, scheme="http") is None
        wait_until(lambda: has_read("drop"))  # It cannot be done yet, since its station is manual.
        processes = [up.pid, *children(up).values()]
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in processes:
                os.kill(pid, number)
        up.communicate()
        wait_until(lambda: not any(map(is_alive, processes)))
    with fleet(*arguments):
        for event in (order("R"), done):
            assert wait_until(lambda event=event: curl(EVENTS, "-d", json.dumps(event)))["accepted"]
        wait_until(lambda: has_read("job_done"))
        assert read == curl(PROGRESS)["records"]
        assert [(own["id"], own["sender"]["token"]) for own in curl(EVENTS)["records"]] == [
            ("add R", "mes"),
            ("by hand", "mes"),
        ]
        status = wait_until(lambda: (found := curl(STATUS)) and found["jobs_done"] and found)
        assert status.keys() == json.loads(command("status", "--json", "--timeout", 60).stdout).keys()
    kinds = ["job_added", "pick", "drop", "op_start", "op_end", "pick", "drop", "job_done"]
    assert [(record["number"], record["type"]) for record in read] == list(enumerate(kinds, 1))
    assert (status["jobs_done"], status["jobs"]) == (1, {})
