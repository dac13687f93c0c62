"""The `opcua` key of a machine in a shop file."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from agv_scheduler.formats.document import truth
from agv_scheduler.formats.schema import conform
from agv_scheduler.model.errors import InputError, KeyPath
from agv_scheduler.model.opcua_link import OpcUaLink, Secret, Server, State, value_key

DEFAULT_PORT = 4840
SECRETS = ("password", "certificate", "key", "key_password", "server_certificate")
NODE_ID = re.compile(
    r"(?:ns=(?P<number>\d{1,4});|nsu=(?P<uri>[^;]+);)?(?P<name>i=\d{1,10}|[sgb]=.+)", re.ASCII | re.DOTALL
)


def parse_opcua(machine: Any, folder: Path, path: KeyPath) -> OpcUaLink:
    conform(data := machine["opcua"], "opcua-1", path)
    read, write = (_node_ids(data.get(key, {}), (*path, key)) for key in ("read", "write"))
    if sum(("machinery" in data, "state" in read, "running" in read)) != 1:
        raise InputError("give one of `machinery`, `read: {state: ...}` and `read: {running: ...}`", path)
    if ("state" in read) != ("states" in data):
        raise InputError("`read: {state: ...}` and `states`, which says what its values mean, go together", path)
    if len({bool(write), "taken" in read, "finished" in read}) > 1:
        raise InputError("`write` goes with `taken` and `finished` under `read`, by which the machine answers", path)
    if write and "count" in read:
        raise InputError("is for a read-only machine; this one tells of an end by `finished`", (*path, "read", "count"))
    if write and truth(machine.get("manual", False)):
        raise InputError("a manual station takes no commands", (*path, "write"))
    if write and machine.get("setup") and "setup" not in write:
        raise InputError("the machine has a `setup`, so it needs a variable `setup` for the family", (*path, "write"))
    return OpcUaLink(
        _server(data, folder, path),
        str(data.get("machinery", "")),
        read,
        write,
        _states(data.get("states", {}), (*path, "states")),
        **{key: float(data[key]) for key in ("stale_after", "longest_pause") if key in data},
    )


def _node_ids(data: Any, path: KeyPath) -> dict[str, str]:
    for role, text in data.items():
        if not NODE_ID.fullmatch(str(text)):
            cause = f"expected a node id as in ns=2;s=Lathe.State or nsu=urn:plc;i=7, found {text!r:.80}"
            raise InputError(cause, (*path, role))
    return {role: str(text) for role, text in data.items()}


def _states(data: Any, path: KeyPath) -> dict[str, State]:
    states: dict[str, State] = {}
    for state, values in data.items():
        for value in values:
            if states.setdefault(value_key(value), state) != state:
                raise InputError(f"{value} means {states[value_key(value)]} too", (*path, state))
    return states


def _server(data: Any, folder: Path, path: KeyPath) -> Server:
    secrets = {}
    for name in SECRETS:
        file, variable = (str(data.get(f"{name}_{kind}", "")) for kind in ("file", "variable"))
        if file and variable:
            raise InputError(f"give `{name}_file` or `{name}_variable`, not both", path)
        if file or variable:
            secrets[name] = Secret(f"{name}_{'file' if file else 'variable'}", file and str(folder / file), variable)
    of_encryption = {"certificate", "key", "server_certificate"}
    if (secrets.keys() - {"password"} or "policy" in data) and (missing := sorted(of_encryption - secrets.keys())):
        raise InputError(f"for encryption, give {' and '.join(f'`{name}_file`' for name in missing)} too", path)
    if ("username" in data) != ("password" in secrets):
        raise InputError("`username` goes with `password_file` or `password_variable`", path)
    url, policy = _url(str(data["url"]), (*path, "url")), str(data.get("policy", Server.policy))
    return Server(url, policy, str(data.get("username", "")), **secrets)


def _url(text: str, path: KeyPath) -> str:
    if "@" in text:
        raise InputError("must hold no password; use `username`, and `password_file` or `password_variable`", path)
    try:
        parts = urlsplit(text)
        if parts.scheme == "opc.tcp" and parts.hostname:
            return text if parts.port else parts._replace(netloc=f"{parts.netloc}:{DEFAULT_PORT}").geturl()
    except ValueError:
        pass
    raise InputError(f"expected an address as in opc.tcp://lathe:4840, found {text!r:.80}", path)
