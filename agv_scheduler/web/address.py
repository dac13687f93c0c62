"""Where the dashboard listens, and who may use it."""

import ipaddress
import socket
from typing import NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.web.access import SHORTEST_TOKEN as SHORTEST_TOKEN
from agv_scheduler.web.access import TOKEN_VARIABLE as TOKEN_VARIABLE
from agv_scheduler.web.access import Access, uses_tls

DEFAULT_ADDRESS = "127.0.0.1:8750"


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
        return f"http{'s' * uses_tls()}://{self._replace(host=socket.gethostname()) if everywhere else self}/"

    def token(self) -> str:
        """The main one. It refuses all that `access` does."""
        return self.access().main_token

    def access(self) -> Access:
        """Only loopback may go without a token."""
        access = Access()
        if len(access.main_token) < SHORTEST_TOKEN and (access.has_tokens or not is_loopback(self.host)):
            cause = f"set {TOKEN_VARIABLE} to a secret of {SHORTEST_TOKEN} characters or more, to serve on {self.host}"
            raise InputError(cause, ("dashboard",))
        return access

    def listen(self) -> socket.socket:
        try:
            return socket.create_server(
                self, family=socket.AF_INET6 if ":" in self.host else socket.AF_INET, backlog=1024
            )
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot listen on {self}: {error}", ("dashboard",)) from None
