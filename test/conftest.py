import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from agv_scheduler.nodes.description import isolation

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A run in the background inherits an ignored SIGINT, and the Ctrl-C tests would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def private_domain(request, monkeypatch, tmp_path):
    """A test never joins the developer's own ROS domain, nor touches their journals."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state-home"))
    if request.node.get_closest_marker("ros"):
        for name, value in isolation({"ROS_DISTRO": os.environ.get("ROS_DISTRO", "")}).items():
            monkeypatch.setenv(name, value)
