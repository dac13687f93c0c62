"""Several subscriptions deliver the stop topic, each at its own pace."""

from contextlib import closing
from itertools import combinations

from agv_scheduler.formats.journal import Journal
from agv_scheduler.vehicles.stop_order import StopOrder


def test_no_interleaving_lets_an_older_false_undo_a_newer_true():
    sent = [(1, True), (2, False), (3, True), (4, False), (5, True)]
    for live in (sent, sent[1::2], sent[3:], sent[:2]):
        total = len(sent) + len(live)
        for places in combinations(range(total), len(live)):
            order, queues = StopOrder("r", Journal()), {True: iter(live), False: iter(sent)}
            newest, is_held = (0, False), False
            for is_live in (place in places for place in range(total)):
                stamp, pressed = message = next(queues[is_live])
                if pressed:
                    order.note_stop(stamp, 0.0)
                is_held = pressed or not order.admit_release(stamp, 0.0, is_live)
                if message >= newest:
                    newest = message
                    assert is_held == pressed
                assert is_held or not newest[1]


def test_a_publisher_whose_clock_is_behind_can_release_but_not_by_a_replay():
    order = StopOrder("r", Journal())
    order.note_stop(900, 10.0)
    assert not order.admit_release(100, 10.1, is_live=True)
    assert not order.admit_release(101, 20.0, is_live=False)
    assert order.admit_release(101, 20.0, is_live=True)


def test_the_time_of_a_stop_survives_a_restart(tmp_path):
    with closing(Journal(tmp_path / "r.sqlite")) as journal:
        StopOrder("r", journal).note_stop(1_800_000_000_000_000_002, 0.0)
        journal.commit()
        order = StopOrder("r", journal)
    assert not order.admit_release(1_800_000_000_000_000_001, 0.0, is_live=False)
    assert order.admit_release(1_800_000_000_000_000_003, 0.0, is_live=False)
