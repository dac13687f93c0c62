"""Finds and starts Gazebo: the current one of a ROS installation, or else Gazebo 11 in a Debian root of its own."""

import hashlib
import os
import shutil
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import Pose
from agv_scheduler.sim.gazebo.world import bridge_text, world_text

ROOT_VARIABLE = "AGV_GAZEBO_ROOT"
PLUGIN_SOURCE = Path(__file__).with_name("bridge_plugin.cc")
START_PATIENCE = 120.0  # seconds

# Mounts and network are private to it, so Gazebo's discovery reaches nothing.
_ENTER = """root=$1 folder=$2 && shift 2 && mount --rbind /dev "$root/dev" && mount --rbind /proc "$root/proc" &&
mount --bind "$folder" "$root/mnt" && chroot "$root" ip link set lo up && exec chroot "$root" "$@" """
# Its standard input is a pipe from the parent. When that closes, however the parent ended, the whole group ends.
_TETHER = """exec 3<&0 </dev/null; (read -r _ <&3; kill -INT 0; sleep 2; kill -KILL 0) >/dev/null 2>&1 & exec "$@" """
_ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": "/mnt", "GAZEBO_MODEL_DATABASE_URI": ""}
_ENVIRONMENT |= {"GAZEBO_MASTER_URI": "http://127.0.0.1:11345", "GAZEBO_IP": "127.0.0.1", "IGN_IP": "127.0.0.1"}


class Frame(NamedTuple):
    time: float
    poses: dict[str, Pose]
    contacts: list[tuple[str, str]]


def classic_root() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get(ROOT_VARIABLE) or caches / "agv_scheduler" / "gazebo11")


def _bridge_program() -> str | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return shutil.which("parameter_bridge", path=os.pathsep.join(f"{each}/lib/ros_gz_bridge" for each in prefixes))


def has_current() -> bool:
    return bool(_bridge_program() and shutil.which("gz")) and ROOT_VARIABLE not in os.environ


def require_gazebo() -> None:
    if not has_current() and not (classic_root() / "usr/bin/gzserver").exists():
        raise InputError(
            "Gazebo is not installed. With a ROS installation, run `sudo apt install ros-$ROS_DISTRO-ros-gz`. "
            "Without one, `make install-gazebo` in the project's folder sets up Gazebo 11."
        )


def write_world(shop: Shop, folder: Path, speed: float = 1.0, relayed: bool = False) -> tuple[Path, Path]:
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    world.write_text(world_text(shop, speed=speed), encoding="utf-8")
    bridge.write_text(bridge_text(shop, relayed), encoding="utf-8")
    return world, bridge


def current_commands(
    shop: Shop, folder: Path, namespace: str, speed: float = 1.0, relayed: bool = False
) -> list[list[str]]:
    world, bridge = write_world(shop, folder, speed, relayed)
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", "-p", f"config_file:={bridge}"]
    return [["gz", "sim", "-s", "-r", str(world)], [_bridge_program() or "parameter_bridge", *arguments]]


class TetheredProcess:
    """A program that cannot outlive this process, and neither can its children."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._process = subprocess.Popen(
            ["sh", "-c", _TETHER, "sh", *command], env=environment, stdin=subprocess.PIPE, start_new_session=True
        )

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def close(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=1.5)  # This closes the pipe.
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


def classic_plugin() -> Path:
    """Compiled on first use, which takes about half a minute."""
    folder = classic_root() / "opt"
    plugin = folder / f"agv_bridge_{hashlib.sha256(PLUGIN_SOURCE.read_bytes()).hexdigest()[:12]}.so"
    if not plugin.exists():
        draft = f"/opt/draft_{os.getpid()}.so"
        build = (
            f"g++ -std=c++17 -shared -fPIC -o {draft} /mnt/{PLUGIN_SOURCE.name} $(pkg-config --cflags --libs gazebo)"
        )
        command = _inside(PLUGIN_SOURCE.parent, ["sh", "-c", f"{build} && mv {draft} /opt/{plugin.name}"])
        if (done := subprocess.run(command, env=_ENVIRONMENT, capture_output=True, text=True)).returncode:
            raise InputError(f"the Gazebo 11 plugin cannot be built in {classic_root()}: {done.stderr[-500:]}")
    return plugin


def _inside(folder: Path, command: Sequence[str]) -> list[str]:
    unshare = ["unshare", "--mount", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    return [*unshare, "sh", "-c", _ENTER, "sh", str(classic_root()), str(folder), *command]


class ClassicServer:
    """Gazebo 11, stepped one frame at a time."""

    def __init__(self, shop: Shop, folder: Path) -> None:
        self._names, self._log = list(shop.vehicles), folder / "gzserver.log"
        (folder / "world.sdf").write_text(world_text(shop, f"/opt/{classic_plugin().name}"), encoding="utf-8")
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(START_PATIENCE)
        with theirs, self._log.open("w") as log:
            self._process = subprocess.Popen(
                _inside(folder, ["gzserver", "--verbose", "/mnt/world.sdf"]),
                env=_ENVIRONMENT | {"AGV_BRIDGE_SOCKET": str(theirs.fileno())},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._lines = self._socket.makefile()
        self.frame = self._read()

    def step(self, velocities: Sequence[tuple[float, float]]) -> None:
        """`velocities` holds each vehicle's speed and turn rate."""
        try:
            self._socket.sendall(f"{' '.join(f'{speed:f} {turn:f}' for speed, turn in velocities)}\n".encode())
        except OSError:
            raise self._failure() from None
        self.frame = self._read()

    def close(self) -> None:
        self._lines.close()
        self._socket.close()
        self._process.kill()
        self._process.wait()

    def _read(self) -> Frame:
        try:
            time, *numbers = map(float, self._lines.readline().split())
        except (OSError, ValueError):
            raise self._failure() from None
        names, touched = self._names, numbers[3 * len(self._names) :]
        poses = {name: Pose(*numbers[3 * place : 3 * place + 3]) for place, name in enumerate(names)}
        return Frame(
            time, poses, [(names[int(a)], names[int(b)]) for a, b in zip(touched[::2], touched[1::2], strict=True)]
        )

    def _failure(self) -> InputError:
        self._process.kill()
        return InputError(f"Gazebo stopped. Its last words: {self._log.read_text(errors='replace')[-600:]}")
