"""Messages that keep their unchanged jobs from one time to the next."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.formats.wire import decode, encode
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.jobs import Job
from agv_scheduler.model.state import JobView, OrderBook, PlantState

NAMES = st.sampled_from(["J1", 'a "b"\\', "ä}\n"])


@given(st.lists(st.tuples(NAMES, st.none() | st.integers(0, 2)), max_size=12))
def test_each_of_a_run_of_messages_reads_back_as_it_was_sent(changes):
    views, orders = {}, {}
    for name, number in changes:
        views[name], orders[name] = JobView(number or 0, name, 0.5), Job(name, ({name: 1.5},), due=number)
        if number is None:
            del views[name], orders[name]
        for message in (
            PlantState(1.0, 0.0, {}, {}, dict(views), {"J1": JobView(7, "x", 0)}),
            OrderBook((*orders.values(),)),
        ):
            assert json.loads(text := encode(message)) == json.loads(encode(message, indent=1))
            assert decode(type(message), text) == message


def test_a_job_that_went_bad_since_the_last_message_is_refused():
    decode(PlantState, text := encode(PlantState(1.0, 0.0, {}, {}, {"J": JobView(0, "raw", 0)})))
    for bad, cause in ((text.replace('"raw"', "3"), "jobs.node: expected str"), (text[:-1], "not valid JSON")):
        with pytest.raises(InputError, match=cause):
            decode(PlantState, bad)
