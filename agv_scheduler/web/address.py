"""Where the dashboard listens, and who may use it."""

import ipaddress
import os
import socket
from typing import NamedTuple

from agv_scheduler.model.errors import InputError

TOKEN_VARIABLE = "AGV_DASHBOARD_TOKEN"
DEFAULT_ADDRESS = "127.0.0.1:8750"
SHORTEST_TOKEN = 16


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdigit() and int(port) < 65536):
            raise InputError(f"expected PORT, HOST:PORT or off, found {text!r:.60}", ("dashboard",))
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def link(self) -> str:
        everywhere = self.host in ("0.0.0.0", "::")
        return f"http://{self._replace(host=socket.gethostname()) if everywhere else self}/"

    def token(self) -> str:
        """Only loopback may go without one."""
        token = os.environ.get(TOKEN_VARIABLE, "")
        if len(token) < SHORTEST_TOKEN and (token or not is_loopback(self.host)):
            cause = f"set {TOKEN_VARIABLE} to a secret of {SHORTEST_TOKEN} characters or more, to serve on {self.host}"
            raise InputError(cause, ("dashboard",))
        return token

    def listen(self) -> socket.socket:
        try:
            return socket.create_server(self, family=socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot listen on {self}: {error}", ("dashboard",)) from None
