"""How the controller reaches a VDA 5050 vehicle."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class VdaLink:
    """Without a `serial_number`, the vehicle's name is used. Without a `deviation`, half the vehicles' margin.

    With `own_layout`, orders hold only the nodes and edges of the map. An empty key stands for the version's own.
    """

    version: str = "2.0"
    interface_name: str = ""
    manufacturer: str = "generic"
    serial_number: str = ""
    map_id: str = "map"
    horizon: int = 10
    deviation: float = 0.0
    state_timeout: float = 35.0
    unload_action: str = "drop"
    load_parameters: Mapping[str, object] = field(default_factory=lambda: {"stationType": "floor", "loadType": "EPAL"})
    own_layout: bool = False
    factsheet: bool = True
    topic_prefix: str = ""
    always_theta: bool = False
    instant_actions_key: str = ""
    deviation_key: str = ""


@dataclass(frozen=True)
class Broker:
    """Without a `port`, 1883, or 8883 with TLS. The password is in a file or in the environment, never here."""

    host: str = "localhost"
    port: int = 0
    tls: bool = False
    ca_file: str = ""
    certificate_file: str = ""
    key_file: str = ""
    username: str = ""
    password_file: str = ""
