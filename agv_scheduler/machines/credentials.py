"""Passwords, keys and certificates, from files or the environment. No message ever shows one."""

import os
from pathlib import Path
from typing import Any

from asyncua import Client
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from agv_scheduler.formats.document import read_bytes
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.opcua_link import Secret, Server

NAME = "agv_scheduler"
SESSION_TIMEOUT = 30_000  # ms; a small controller has room for few sessions, so a lost one must soon be freed

_DER = serialization.Encoding.DER


class Credentials:
    """They are read and checked here, at once. Errors have the shop's key as their path."""

    def __init__(self, server: Server) -> None:
        self._server, self._password = server, _password(server.password)
        self._uri, self._encryption = f"urn:{NAME}", list[bytes]()
        if server.certificate and server.key and server.server_certificate:
            own, theirs = _certificate(server.certificate), _certificate(server.server_certificate)
            key = _key(server.key, _password(server.key_password))
            if key.public_key() != own.public_key():
                raise InputError("does not belong to the certificate", (server.key.key,))
            plain_key = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
            self._uri = _application_uri(own, server.certificate)
            self._encryption = [own.public_bytes(_DER), plain_key, theirs.public_bytes(_DER)]

    async def client(self, timeout: float) -> Any:
        """With encryption, only the holder of the server certificate's key can answer it."""
        client = Client(self._server.url, timeout)
        client.name = client.description = NAME
        client.application_uri, client.session_timeout = self._uri, SESSION_TIMEOUT
        if self._server.username:
            client.set_user(self._server.username)
            client.set_password(self._password)
        if self._encryption:
            own, key, theirs = self._encryption
            policy = getattr(security_policies, f"SecurityPolicy{self._server.policy}")
            await client.set_security(policy, own, key, server_certificate=theirs)
        return client


def _content(secret: Secret) -> bytes:
    try:
        content = read_bytes(Path(secret.file)) if secret.file else os.environb.get(secret.variable.encode(), b"")
    except InputError as error:
        raise InputError(str(error), (secret.key,)) from None
    if not content.strip():
        raise InputError(f"{secret.file or f'the variable {secret.variable}'} is empty or not set", (secret.key,))
    return content


def _password(secret: Secret | None) -> str:
    if secret is None:
        return ""
    try:
        return _content(secret).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", (secret.key,)) from None


def _certificate(secret: Secret) -> x509.Certificate:
    content = _content(secret)
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate)(content)
    except ValueError:
        raise InputError("holds no certificate in PEM or DER", (secret.key,)) from None


def _key(secret: Secret, password: str) -> Any:
    content = _content(secret)
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    try:
        return load(content, password.encode() or None)
    except (ValueError, TypeError):
        cause = "holds no private key in PEM or DER, or its `key_password_file` is missing, wrong or needless"
        raise InputError(cause, (secret.key,)) from None


def _application_uri(certificate: x509.Certificate, secret: Secret) -> str:
    """A server refuses a client that names itself otherwise than its certificate does."""
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError):
        raise InputError("OPC UA needs a URI in the certificate's subjectAltName", (secret.key,)) from None
