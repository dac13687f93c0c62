"""Who may read and who may write, and the certificate for TLS. All of it comes from the environment."""

import hmac
import os
import ssl
from pathlib import Path
from typing import NamedTuple, NoReturn

from agv_scheduler.model.errors import InputError

TOKEN_VARIABLE = "AGV_DASHBOARD_TOKEN"
READ_TOKEN_VARIABLE = "AGV_DASHBOARD_READ_TOKEN"
CERTIFICATE_VARIABLE, KEY_VARIABLE = "AGV_DASHBOARD_CERTIFICATE", "AGV_DASHBOARD_KEY"
SHORTEST_TOKEN = 16
READ_ONLY = "this token may only read"


class Holder(NamedTuple):
    """Of a token. Where none is needed, the name is empty."""

    name: str
    may_write: bool


def uses_tls() -> bool:
    return bool(os.environ.get(CERTIFICATE_VARIABLE))


class Access:
    """`AGV_DASHBOARD_TOKEN_MES` holds a token with the name `mes`, so that the record can tell senders apart."""

    def __init__(self) -> None:
        self.main_token, self.tls = os.environ.get(TOKEN_VARIABLE, ""), _tls()
        holders = {TOKEN_VARIABLE: Holder("main", True), READ_TOKEN_VARIABLE: Holder("read", False)}
        for variable in sorted(name for name in os.environ if name.startswith(f"{TOKEN_VARIABLE}_")):
            holders[variable] = Holder(variable.removeprefix(f"{TOKEN_VARIABLE}_").lower(), True)
        self._holders: dict[bytes, Holder] = {}
        for variable, holder in holders.items():
            if not (token := os.fsencode(os.environ.get(variable, ""))):
                continue
            if len(token) < SHORTEST_TOKEN:
                _refuse(f"set {variable} to a secret of {SHORTEST_TOKEN} characters or more")
            if token in self._holders:
                _refuse(f"{variable} is the same as the token {self._holders[token].name!r}; each must be its own")
            self._holders[token] = holder
        self.has_tokens = bool(self._holders)

    def holder_of(self, token: bytes) -> Holder | None:
        if not self.has_tokens:
            return Holder("", True)
        return next((own for known, own in self._holders.items() if hmac.compare_digest(token, known)), None)


def _tls() -> ssl.SSLContext | None:
    """The key may be in the certificate's file."""
    certificate, key = os.environ.get(CERTIFICATE_VARIABLE), os.environ.get(KEY_VARIABLE)
    if not certificate:
        return _refuse(f"{KEY_VARIABLE} is set, so set {CERTIFICATE_VARIABLE} too") if key else None
    for variable, file in ((CERTIFICATE_VARIABLE, certificate), (KEY_VARIABLE, key)):
        if file and not (Path(file).is_file() and os.access(file, os.R_OK)):
            _refuse(f"{variable} names {file}, which is no file that can be read")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key or None, lambda: _refuse("the TLS key must not need a password"))
    except OSError as error:
        _refuse(f"{certificate} and {key or KEY_VARIABLE} are not a PEM certificate and its key ({error})")
    return context


def _refuse(cause: str) -> NoReturn:
    raise InputError(cause, ("dashboard",))
