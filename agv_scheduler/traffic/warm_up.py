"""Compiles the traffic kernels, or loads them from the cache, before any vehicle depends on them."""

from agv_scheduler.traffic import shunting, timetable
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.ways import Ways


def warm_up_traffic(site: Site) -> None:
    network, shut = site.network, site.network.no_arcs()
    timetable.warm_up(network)
    network.times_with_turns_to([0])
    ways = Ways(site, site.kinds[0], shut)
    arc = ways.shut[False].argmin()
    tail, head = network.graph.tail.item(arc), network.graph.head.item(arc)
    shunting.shunt(ways.yard(), [tail, head], head)
