"""How a machine is reached over OPC UA."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

State = Literal["idle", "running", "down"]


@dataclass(frozen=True)
class Secret:
    """Where it is kept: in a file, or in a variable of the environment. `key` is the shop's key that says so."""

    key: str
    file: str = ""
    variable: str = ""


@dataclass(frozen=True)
class Server:
    """Machines with equal servers share one session. With a `certificate`, all is signed and encrypted."""

    url: str
    policy: str = "Basic256Sha256"
    username: str = ""
    password: Secret | None = None
    certificate: Secret | None = None
    key: Secret | None = None
    key_password: Secret | None = None
    server_certificate: Secret | None = None


@dataclass(frozen=True)
class OpcUaLink:
    """`read` and `write` give each variable's node id, by its role. Without `write`, the machine is read-only.

    `machinery` names the machine in the Machinery model. `states` says what each value of `read.state` means.
    """

    server: Server
    machinery: str = ""
    read: Mapping[str, str] = field(default_factory=dict)
    write: Mapping[str, str] = field(default_factory=dict)
    states: Mapping[str, State] = field(default_factory=dict)
    stale_after: float = 5.0
    longest_pause: float = 600.0


def value_key(value: object) -> str:
    """One spelling for a value, whether it comes from the shop file or from a server."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.15g}"
    return str(value).strip().casefold()
