"""What must hold before a shop's machines can be reached. It works without asyncua, to say so."""

import importlib.util
from typing import TYPE_CHECKING

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.opcua_link import OpcUaLink, Server
from agv_scheduler.model.shop import Shop

if TYPE_CHECKING:
    from agv_scheduler.machines.credentials import Credentials


def links_of(shop: Shop) -> dict[str, OpcUaLink]:
    return {name: rules.opcua for name, rules in shop.machine_rules.items() if rules.opcua}


def load_credentials(shop: Shop) -> dict[Server, "Credentials"]:
    """Refuse what could never connect. A server that is off is no reason: its machines are unknown until it is on."""
    found: dict[Server, Credentials] = {}
    for name, link in links_of(shop).items():
        path = ("machines", name, "opcua")
        if importlib.util.find_spec("asyncua") is None:
            raise InputError("OPC UA needs asyncua; run `pip install '.[opcua]'` in the project's folder", path)
        from agv_scheduler.machines import credentials

        try:
            found[link.server] = found.get(link.server) or credentials.Credentials(link.server)
        except InputError as error:
            raise InputError(error.cause, (*path, *error.path)) from None
    return found
