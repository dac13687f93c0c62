"""Finds a machine's variables on its server, and reads and writes them.

A server may number its namespaces anew when it starts, so this holds for one session only.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from asyncua import ua

from agv_scheduler.formats.opcua_keys import NODE_ID
from agv_scheduler.machines.signals import MACHINERY
from agv_scheduler.model.errors import InputError, unknown
from agv_scheduler.model.opcua_link import OpcUaLink

MACHINERY_URI = "http://opcfoundation.org/UA/Machinery/"
MACHINES_FOLDER = 1001
STATE_NAMES = {5004: "OutOfService", 5005: "NotAvailable", 5006: "Executing", 5007: "NotExecuting"}
STATE_ID, SERVER_STATE = "machinery id", "server state"  # roles
SERVER_RUNNING = 0
WHOLE_BITS = {"Int16": 15, "UInt16": 16, "Int32": 31, "UInt32": 32, "Int64": 63, "UInt64": 64}
MOST_BROWSED = 300  # nodes under a machine


@dataclass(frozen=True)
class Variables:
    """Node ids by role. `types` holds the variant type of each that is written."""

    read: Mapping[str, Any]
    written: Mapping[str, Any]
    types: Mapping[str, Any]

    async def values(self, client: Any) -> dict[str, object]:
        data = await client.uaclient.read_attributes([*self.read.values()], ua.AttributeIds.Value)
        found = dict(zip(self.read, data, strict=True))
        state_id = found.pop(STATE_ID, None)
        values = {role: _good(own, role, self.read[role]) for role, own in found.items()}
        if (state := values.pop(SERVER_STATE)) != SERVER_RUNNING:
            raise InputError(f"its server is not running, but in state {state}")
        if MACHINERY in values:
            values[MACHINERY] = str(values[MACHINERY]).replace(" ", "")
        if state_id and values[MACHINERY] not in STATE_NAMES.values():  # The text may be translated.
            named = _good(state_id, MACHINERY, self.read[STATE_ID])
            values[MACHINERY] = STATE_NAMES.get(getattr(named, "Identifier", 0), values[MACHINERY])
        return values

    async def write(self, client: Any, values: Mapping[str, object]) -> None:
        """The command goes last, and only if the rest has arrived."""
        for roles in ([role for role in values if role != "command"], ["command"]):
            nodes, data = [self.written[role] for role in roles], [self._typed(role, values[role]) for role in roles]
            results = await client.uaclient.write_attributes(nodes, data, ua.AttributeIds.Value) if roles else []
            for role, result in zip(roles, results, strict=True):
                if not result.is_good():
                    raise InputError(f"its variable for `{role}` cannot be written: {result.name}")

    def _typed(self, role: str, value: Any) -> Any:
        """Controllers refuse a value of another type, and one with a timestamp."""
        kind = self.types[role]
        if kind == ua.VariantType.String:
            value = str(value)
        elif kind in (ua.VariantType.Float, ua.VariantType.Double):
            value = float(value)
        elif (value := round(value)) >= 2 ** WHOLE_BITS[kind.name]:
            raise InputError(f"its variable for `{role}` is of the type {kind.name}, which cannot hold {value}")
        return ua.DataValue(ua.Variant(value, kind), SourceTimestamp=None, ServerTimestamp=None)


async def find_variables(client: Any, link: OpcUaLink) -> Variables:
    namespaces = await client.get_namespace_array()
    read, written = (
        {role: _node_id(text, namespaces) for role, text in own.items()} for own in (link.read, link.write)
    )
    read[SERVER_STATE] = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)
    if link.machinery:
        current = await _current_state(await _machine(client, link.machinery, namespaces))
        read[MACHINERY] = current.nodeid
        if state_id := (await _children(current)).get("Id"):
            read[STATE_ID] = state_id.nodeid
    return Variables(read, written, {role: await _type_of(client.get_node(own), role) for role, own in written.items()})


def _good(data: Any, role: str, node_id: Any) -> object:
    value = data.Value.Value if data.Value else None
    if data.StatusCode and not data.StatusCode.is_good():
        raise InputError(f"its variable for `{role}`, {node_id.to_string()}, has the status {data.StatusCode.name}")
    value = value.Text if isinstance(value, ua.LocalizedText) else value
    if value is None and role != "job":
        raise InputError(f"its variable for `{role}`, {node_id.to_string()}, has no value")
    return "" if value is None else value


def _node_id(text: str, namespaces: list[str]) -> Any:
    match = NODE_ID.fullmatch(text)
    assert match
    if match["uri"] and match["uri"] not in namespaces:
        raise InputError(f"on its server: {unknown('namespace', match['uri'], namespaces)}")
    number = namespaces.index(match["uri"]) if match["uri"] else int(match["number"] or 0)
    if match["name"].startswith("s="):  # It may hold semicolons, at which `from_string` would split it.
        return ua.NodeId(match["name"][2:], number, ua.NodeIdType.String)
    try:
        return ua.NodeId.from_string(f"ns={number};{match['name']}")
    except ua.UaStringParsingError:
        raise InputError(f"{text!r} is no node id") from None


async def _type_of(node: Any, role: str) -> Any:
    try:
        kind = await node.read_data_type_as_variant_type()
    except ua.UaStatusCodeError as error:
        raise InputError(f"its variable for `{role}`, {node.nodeid.to_string()}: {type(error).__name__}") from None
    is_text = role in ("job", "setup")
    if kind.name not in (("String",) if is_text else (*WHOLE_BITS, "Float", "Double")):
        wanted = "String" if is_text else "Int16 or a wider number"
        raise InputError(f"its variable for `{role}` is of the type {kind.name}, but must be {wanted}")
    return kind


async def _children(node: Any) -> dict[str, Any]:
    try:
        links = await node.get_children_descriptions()
    except ua.UaStatusCodeError as error:
        raise InputError(f"{node.nodeid.to_string()} cannot be browsed: {type(error).__name__}") from None
    return {link.BrowseName.Name: type(node)(node.session, link.NodeId) for link in links}


async def _machine(client: Any, name: str, namespaces: list[str]) -> Any:
    if NODE_ID.fullmatch(name):
        return client.get_node(_node_id(name, namespaces))
    if MACHINERY_URI not in namespaces:
        raise InputError("its server does not have the Machinery model; map its variables under `read`")
    machines = await _children(client.get_node(ua.NodeId(MACHINES_FOLDER, namespaces.index(MACHINERY_URI))))
    if name not in machines:
        raise InputError(f"on its server: {unknown('machine', name, machines)}")
    return machines[name]


async def _current_state(machine: Any) -> Any:
    """The machine's own state is the nearest one. Its components may have theirs too."""
    nodes = [machine]
    for count, node in enumerate(nodes):
        children = await _children(node)
        if "MachineryItemState" in children and (
            found := (await _children(children["MachineryItemState"])).get("CurrentState")
        ):
            return found
        if count >= MOST_BROWSED:
            break
        others = {name: child for name, child in children.items() if name != "Components"}
        nodes += [others[name] for name in sorted(others, key=lambda name: name != "MachineryBuildingBlocks")]
    raise InputError("it has no MachineryItemState; map its variables under `read`")
