"""`deliver`: tours for a sheet of material calls."""

import json
from pathlib import Path

import click

from agv_scheduler.cli import options
from agv_scheduler.cli.searching import stop_after, watched
from agv_scheduler.model.delivery import DeliveryRules
from agv_scheduler.model.errors import NoPlanError
from agv_scheduler.solvers import DELIVERY_MODULES
from agv_scheduler.solvers.delivery import DEPARTURE

DEFAULT_SECONDS = 2.0
POSITIVE = options.Finite(0, min_open=True)


@click.command(context_settings={"show_default": True})
@click.argument("calls", type=options.FILE)
@click.option("--solver", type=click.Choice(list(DELIVERY_MODULES)), default="auto", help="The method.")
@click.option("--out", type=options.FILE, help="Write the tours here, not to standard output.")
@click.option("--vehicles", type=click.IntRange(1), metavar="N", help="The most tours.  [default: any]")
@click.option("--departure", type=options.Finite(0), default=DEPARTURE, help="When the tours leave the depot.")
@click.option("--speed", type=POSITIVE, default=1.0, help="Of a vehicle, in m/s.")
@click.option("--capacity", type=POSITIVE, default=DeliveryRules.capacity, help="kg on one tour.")
@click.option("--most-stops", type=click.IntRange(1), default=DeliveryRules.most_stops, help="On one tour.")
@click.option("--unload-rate", type=POSITIVE, default=DeliveryRules.unload_rate, help="At a station, in kg/s.")
@click.option("--buffer", type=POSITIVE, default=DeliveryRules.buffer, help="Pieces that a station holds.")
@click.option("--piece-weight", type=POSITIVE, default=DeliveryRules.piece_weight, help="Of one piece, in kg.")
@click.option("--piece-time", type=POSITIVE, default=DeliveryRules.piece_time, help="Seconds to use one up.")
@click.option("--distance-cost", type=options.Finite(0), default=DeliveryRules.distance_cost, help="Per metre.")
@click.option("--vehicle-cost", type=options.Finite(0), default=DeliveryRules.vehicle_cost, help="Per tour.")
@click.option("--earliness-cost", type=options.Finite(0), default=DeliveryRules.earliness_cost, help="Per second.")
@options.time_limit(DEFAULT_SECONDS)
@options.iterations
@options.settings
@options.seed
def deliver(
    calls: Path,
    solver: str,
    out: Path | None,
    vehicles: int | None,
    departure: float,
    speed: float,
    time_limit: float | None,
    iterations: int | None,
    settings: dict[str, object],
    seed: int,
    **given: int,
) -> None:
    """Plan delivery tours for a CSV or xlsx sheet of calls: id, x, y, call_time, stock, deadline."""
    from agv_scheduler.cli.files import require_writable, tell_notes, write_or_print
    from agv_scheduler.formats.order_sheets import read_calls
    from agv_scheduler.solvers.delivery.plan import appraise, manhattan, plan_tours, round_of, warm_up

    (placed, notes), rules = read_calls(calls), DeliveryRules(**given)
    tell_notes(notes)
    require_writable(out, calls)
    distance = manhattan([(each.x, each.y) for each in placed])
    arrays = round_of([each.call for each in placed], distance, speed, rules, departure, most_tours=vehicles)
    warm_up(solver)
    with watched(stop := stop_after(time_limit, iterations, DEFAULT_SECONDS)) as show:
        tours = plan_tours(arrays, stop, seed, solver, settings, show)
    found, ids = appraise(arrays, tours), _ids([each.id for each in placed])
    late = [number for number, time in found.arrivals.items() if time > placed[number].call.deadline + 1e-9]
    data = {"format": "agv-tours/1", "cost": round(found.cost, 6), "tours": [[ids[n] for n in tour] for tour in tours]}
    data |= {
        "distance": round(found.distance, 6),
        "earliness": round(found.earliness, 6),
        "late": [ids[n] for n in late],
    }
    write_or_print(json.dumps(data), out)
    click.echo(
        f"cost {found.cost:.10g}: {len(placed)} calls on {len(tours)} tours, {found.distance:.6g} m", err=out is None
    )
    heavy = [
        each.id
        for n, each in enumerate(placed)
        if rules.pieces(each.call.stock, found.arrivals[n] - each.call.time) * rules.piece_weight
        > rules.capacity + 1e-9
    ]
    if late:
        raise NoPlanError(
            f"no plan was found that meets every deadline; served late: {', '.join(str(ids[n]) for n in late)}"
        )
    if heavy:
        raise NoPlanError(f"one vehicle cannot carry all that these calls need: {', '.join(heavy)}")
    if vehicles and len(tours) > vehicles:
        raise NoPlanError(f"no plan was found for {vehicles} vehicles; this one takes {len(tours)}")


def _ids(names: list[str]) -> list[str] | list[int]:
    """Numbers stay numbers, if all are plain ones."""
    return (
        [int(name) for name in names]
        if all(name.isascii() and name.isdigit() and len(name) < 16 and str(int(name)) == name for name in names)
        else names
    )
