"""Names of vehicles, machines and stations, as ROS allows them in topics."""

import re

_PLAIN = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


def ros_name(name: str) -> str:
    """A name that ROS forbids goes under `named/n`, and no two names give the same result.

    Each byte that is no letter or digit becomes `_` and two hex digits: `Saw 1` gives `named/nSaw_201`.
    """
    if _PLAIN.fullmatch(name):
        return name
    escaped = re.sub(rb"[^A-Za-z0-9]", lambda match: b"_%02x" % match[0][0], name.encode()).decode()
    return f"named/n{escaped}"


def flat_name(name: str) -> str:
    """For the end of a node's, a file's or a Gazebo model's name. No plain name begins with a digit."""
    return ros_name(name).replace("named/", "0")


def topic_of(name: str, leaf: str) -> str:
    """A leaf that begins with a slash is a whole topic already."""
    return leaf if leaf.startswith("/") else f"{ros_name(name)}/{leaf}"
