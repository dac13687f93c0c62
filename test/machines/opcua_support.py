"""npm's node-opcua as a server, with certificates that are made for each test."""

import datetime
import json
import shutil
import socket
import subprocess
import threading

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

from support import PROJECT, need

PEER = PROJECT / "test" / "peers" / "opcua"
PASSWORD = "öl & späne"
PLC = "nsu=urn:test:plc;s="
LATHE = {
    "machinery": "Lathe",
    "read": {"taken": f"{PLC}Lathe.Taken", "finished": f"{PLC}Lathe.Finished"},
    "write": {role: f"{PLC}Lathe.{role.title()}" for role in ("command", "job", "index")}
    | {"duration": f"{PLC}Lathe.Seconds"},
}
WASHER = {
    "read": {"state": f"{PLC}Washer.State", "count": f"{PLC}Washer.Loads", "heartbeat": f"{PLC}Washer.Beat"},
    "states": {"idle": [0, 1], "running": [2], "down": [9]},
    "stale_after": 3,
}
ENCRYPTED = {"certificate_file": "client.der", "key_file": "client.key", "server_certificate_file": "server.pem"}


def make_certificate(folder, name, key_password=None):
    """Writes NAME.pem, NAME.der and NAME.key."""
    key, now = rsa.generate_private_key(65537, 2048), datetime.datetime.now(datetime.timezone.utc)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = [x509.UniformResourceIdentifier(f"urn:test:{name}"), x509.DNSName("localhost")]
    day = datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(
            subject, subject, key.public_key(), x509.random_serial_number(), now - day, now + 90 * day
        )
        .add_extension(x509.SubjectAlternativeName(names), False)
        .add_extension(x509.BasicConstraints(False, None), True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]), False)
        .add_extension(x509.KeyUsage(True, True, True, True, False, True, False, False, False), True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False)
        .sign(key, hashes.SHA256())
    )
    lock = serialization.BestAvailableEncryption(key_password) if key_password else serialization.NoEncryption()
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    )
    for suffix, encoding in (("pem", serialization.Encoding.PEM), ("der", serialization.Encoding.DER)):
        (folder / f"{name}.{suffix}").write_bytes(certificate.public_bytes(encoding))


class Peer:
    """`news` keeps what all of its runs have told."""

    def __init__(self, folder):
        need(shutil.which("node") and (PEER / "node_modules").is_dir(), "`make test-machines` installs node-opcua")
        for name in ("server", "client"):
            make_certificate(folder, name)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.folder, self.url, self.news, self.process = folder, f"opc.tcp://127.0.0.1:{self.port}", [], None

    def start(self, **settings):
        settings |= {"folder": str(self.folder), "port": self.port, "password": PASSWORD}
        arguments = ["node", PEER / "server.js", json.dumps(settings)]
        self.process = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.reader = threading.Thread(target=self._listen, args=(self.process.stdout,))
        self.reader.start()

    def change(self, values):
        print(json.dumps(values), file=self.process.stdin, flush=True)

    def told(self, kind):
        return [(news.get("job"), news.get("index")) for news in self.news if news["type"] == kind]

    def kill(self):
        if self.process:
            with self.process:
                self.process.kill()
                self.reader.join()

    def _listen(self, lines):
        for line in lines:
            self.news += [json.loads(line)] if line.startswith('{"type"') else []
            print("server:", line, end="")
