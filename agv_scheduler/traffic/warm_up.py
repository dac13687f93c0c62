"""Compiles the traffic kernels, or loads them from the cache, before any vehicle depends on them."""

from agv_scheduler.traffic import shunting, timetable
from agv_scheduler.traffic.resting import RestingPlaces
from agv_scheduler.traffic.site import Site


def warm_up_traffic(site: Site) -> None:
    network, shut = site.network, site.network.no_arcs()
    timetable.warm_up(network)
    network.times_with_turns_to([0])
    resting = RestingPlaces(site, shut)
    yard = shunting.Yard(network.graph, shut, resting.reach, resting.ranks)
    tail, head = network.graph.tail.item(0), network.graph.head.item(0)
    shunting.shunt(yard, [tail, head], head)
