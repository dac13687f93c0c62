"""A controller's network namespace and one for each vehicle, joined only by a relay that mistreats IP packets.

The relay does what netem would, because many kernels lack that.
"""

import fcntl
import heapq
import itertools
import os
import random
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress

CONTROLLER = "controller"
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
AS_ROOT = ["--map-root-user"] if os.geteuid() else []
ENTER_AS_ROOT = ["--user", "--preserve-credentials"] if os.geteuid() else []


def can_make_links():
    probe = ["unshare", "--net", *AS_ROOT, "ip", "tuntap", "add", "mode", "tun", "name", "probe"]
    with suppress(OSError):
        return subprocess.run(probe, capture_output=True).returncode == 0
    return False


class BadLink(ExitStack):
    """Each packet is lost with the chance `loss`, or else takes `delay` and up to `jitter` more, so some overtake."""

    def __init__(self, vehicles, delay, jitter, loss, seed=0):
        super().__init__()
        self.addresses = {name: f"10.77.0.{number}" for number, name in enumerate([CONTROLLER, *vehicles], 1)}
        self.counts, self._cut_until = Counter(), dict.fromkeys(self.addresses, 0.0)
        self._delay, self._jitter, self._loss, self._random = delay, jitter, loss, random.Random(seed)
        self._holders, self._devices, self._closing = {}, {}, threading.Event()

    def __enter__(self):
        for name, address in self.addresses.items():
            ours, theirs = socket.socketpair()
            self.enter_context(ours)
            with theirs:
                holder = ["unshare", "--net", *AS_ROOT, sys.executable, "-S", __file__, address]
                self._holders[name] = self._keep(subprocess.Popen(holder, stdin=theirs))
            (self._devices[name],) = socket.recv_fds(ours, 1, 1)[1]
            self.callback(os.close, self._devices[name])
        relay = threading.Thread(target=self._relay)
        relay.start()
        self.callback(relay.join)
        self.callback(self._closing.set)
        return self

    def start(self, name, *command, **options):
        """Run a program in one of the namespaces. It is killed at the end."""
        enter = ["nsenter", "--target", self._holders[name].pid, "--net", *ENTER_AS_ROOT]
        # Shared memory would pass the relay by.
        dds = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0"}
        environment = os.environ | dds | {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        return self._keep(subprocess.Popen([*map(str, [*enter, *command])], env=environment, **options))

    def cut(self, name, seconds):
        self._cut_until[name] = time.monotonic() + seconds

    def is_cut(self, name):
        return time.monotonic() < self._cut_until[name]

    def _keep(self, process):
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def _relay(self):
        names, under_way, order = {device: name for name, device in self._devices.items()}, [], itertools.count()
        while not self._closing.is_set():
            wait = max(0.0, under_way[0][0] - time.monotonic()) if under_way else 0.1
            for device in select.select(list(names), [], [], wait)[0]:
                packet = os.read(device, 65536)
                for receiver in self._receivers(names[device], packet):
                    self.counts[fate := self._fate(names[device], receiver)] += 1
                    if fate == "passed":
                        due = time.monotonic() + self._delay + self._random.uniform(0, self._jitter)
                        heapq.heappush(under_way, (due, next(order), receiver, packet))
            while under_way and under_way[0][0] <= time.monotonic():
                *_, receiver, packet = heapq.heappop(under_way)
                os.write(self._devices[receiver], packet)

    def _receivers(self, sender, packet):
        if packet[0] >> 4 != 4:
            return []
        target, is_multicast = socket.inet_ntoa(packet[16:20]), packet[16] >= 224
        return [name for name, own in self.addresses.items() if name != sender and (is_multicast or own == target)]

    def _fate(self, sender, receiver):
        if self.is_cut(sender) or self.is_cut(receiver):
            return "cut"
        return "lost" if self._random.random() < self._loss else "passed"


def hold_namespace(address):
    """Give the namespace its only device, hand the far end of that to the parent, and stay until the parent ends."""
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", b"radio", IFF_TUN | IFF_NO_PI))
    steps = "link set lo up", f"address add {address}/24 dev radio", "link set radio up", "route add 224/4 dev radio"
    subprocess.run(["ip", "-batch", "-"], input="\n".join([*steps, ""]), text=True, check=True)
    parent = socket.socket(fileno=0)
    socket.send_fds(parent, [b"!"], [device])
    parent.recv(1)


if __name__ == "__main__":
    hold_namespace(sys.argv[1])
