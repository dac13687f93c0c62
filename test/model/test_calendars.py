"""Dates and working hours, also while the clocks change."""

import random
from datetime import date, datetime, timedelta
from itertools import accumulate, groupby
from zoneinfo import ZoneInfo

import pytest

from agv_scheduler.model.calendars import DAYS, Calendar, WorkingHours
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.machines import SetUpTimes

BERLIN = "Europe/Berlin"
MINUTES = 6 * 1440
# Each start is shortly before a change. Lord Howe's is of half an hour, and Santiago's is at midnight.
STARTS = [(BERLIN, "2027-03-26 13:07"), (BERLIN, "2027-10-29 23:30"), ("Australia/Lord_Howe", "2027-10-01 06:00")]
STARTS += [("America/Santiago", "2027-04-02 05:00"), ("America/Santiago", "2027-09-03 00:00"), ("UTC", "2028-02-27")]


def open_minutes(calendar, clock, closed):
    """Minute by minute. A clock that is put back counts as standing still until it has caught up."""
    zone = ZoneInfo(clock.zone)
    shown = (datetime.fromtimestamp(clock.origin + 60 * n, zone).replace(tzinfo=None) for n in range(MINUTES))

    def is_open(wall):
        minute = 60 * wall.hour + wall.minute
        return any(
            DAYS[day.weekday()] in calendar.days and day not in calendar.holidays
            for opens, closes in calendar.hours
            for back, day in ((0, wall.date()), (1, wall.date() - timedelta(1)))
            if opens <= minute + 1440 * back < (closes if closes > opens else closes + 1440)
        )

    walls = enumerate(accumulate(shown, max))
    return [is_open(wall) and not any(start <= 60 * n < end for start, end in closed) for n, wall in walls]


@pytest.mark.parametrize("seed", range(48))
def test_working_hours_agree_with_a_count_of_minutes(seed):
    rng, (zone, start) = random.Random(seed), STARTS[seed % len(STARTS)]
    clock = Clock.starting(start, zone)
    times = [0, 30, 120, 135, 150, 180, 360, 840, 1320, 1410]
    shifts = tuple((rng.choice(times), rng.choice([*times, 1440])) for _ in range(rng.randint(1, 3)))
    holidays = frozenset(date.fromisoformat(start[:10]) + timedelta(rng.randint(-1, 8)) for _ in range(2))
    calendar = Calendar(shifts, tuple(rng.sample(DAYS, rng.randint(5, 7))), holidays)
    closed = [(60 * n, 60 * (n + rng.randint(1, 900))) for n in rng.sample(range(MINUTES), rng.randint(0, 3))]
    hours, minutes = WorkingHours(calendar, clock, closed), open_minutes(calendar, clock, closed)

    runs = [(is_open, [*own]) for is_open, own in groupby(range(MINUTES), minutes.__getitem__)]
    pauses = [(60 * own[0], 60 * own[-1] + 60) for is_open, own in runs if not is_open]
    assert [(start, min(end, 60 * MINUTES)) for start, end in hours.breaks(0, 60 * MINUTES)] == pauses
    for _ in range(20):
        first, last = sorted(rng.sample(range(MINUTES), 2))
        working = [n for n in range(first, last) if minutes[n]]
        assert hours.worked(60 * first, 60 * last) == 60 * len(working)
        if working:
            count = rng.randint(1, len(working))
            assert hours.next_open(60 * first) == 60 * working[0]
            assert hours.end_of(60 * first, 60 * count) == 60 * working[count - 1] + 60
            assert hours.latest_start(60 * first, 60 * last, 60 * count) == 60 * working[-count]


@pytest.mark.parametrize(
    ("start", "length"), [("2027-03-27 12:00", 7), ("2027-10-30 12:00", 9), ("2027-06-05 12:00", 8)]
)
def test_a_night_shift_follows_the_wall_clock(start, length):
    hours = WorkingHours(Calendar(((22 * 60, 6 * 60),)), Clock.starting(start, BERLIN))
    assert hours.worked(0, 86_400) == 3600 * length


def test_the_hour_that_comes_twice_is_told_apart_and_read_back():
    clock = Clock.starting("2027-10-31 01:30", BERLIN)
    shown = [clock.show(3600 * hour) for hour in range(4)]
    assert [text[11:] for text in shown] == ["01:30:00", "02:30:00 +02:00", "02:30:00 +01:00", "03:30:00"]
    assert [clock.seconds(text) for text in shown] == [0, 3600, 7200, 10_800]
    assert (clock.seconds("2027-10-31 02:30"), clock.iso(7200)) == (3600, "2027-10-31T02:30:00+01:00")


def test_the_settings_of_the_wall_clock_give_what_it_shows():
    clock = Clock.starting("2027-03-28 01:00", BERLIN)
    settings = clock.settings(0, 3e7)
    assert [since for since, _ in settings] == [0, 3600, clock.seconds("2027-10-31 02:00+01:00")]
    for since, lead in settings:
        assert datetime(1970, 1, 1) + timedelta(seconds=since + lead) == clock.local_time(since)


def test_a_run_without_a_date_shows_seconds_and_begins_on_a_monday():
    assert (Clock().show(61.4), Clock().iso(0), Clock().at_epoch(12.0)) == ("61 s", None, Clock())
    assert WorkingHours(Calendar(((360, 840),), ("tue",))).next_open(0) == 86_400 + 6 * 3600


def test_a_set_up_needs_two_different_families():
    times = SetUpTimes(5.0, {"A": {"B": 9.0}})
    assert [times.between(*pair) for pair in (("A", "B"), ("B", "A"), ("A", "A"), ("", "A"), ("A", ""))] == [
        9,
        5,
        0,
        0,
        0,
    ]
