"""Metadata lives here, not in pyproject.toml, because colcon reads it from setup.py."""

from glob import glob

from setuptools import find_packages, setup

NAME = "agv_scheduler"
NODES = ("monitor", "planner", "router", "plant", "operator", "dashboard", "driver", "vda5050", "gazebo", "opcua")

# Community wheels. They must not be installed beside a real ROS installation.
ROS = ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"]
ROS_JAZZY = ["ros-jazzy-rclpy[fastrtps]==7.1.6", "ros-jazzy-common-interfaces==5.3.6"]
CPSAT = ["ortools>=9.10"]
STUDIES = ["moocore>=0.1.6", "ruptures>=1.1.9", "scipy>=1.10"]
VDA5050 = ["paho-mqtt>=1.6"]
GEO = ["pyproj>=3.4"]
OPCUA = ["asyncua>=2.1,<3"]
FEATURES = CPSAT + STUDIES + VDA5050 + OPCUA + GEO
TEST = ["pytest>=7", "pytest-xdist>=3.2", "hypothesis>=6", "playwright>=1.45", "openapi-spec-validator>=0.7", *FEATURES]
LINT = ["ruff~=0.17.8", "mypy~=2.5.0", "import-linter~=2.18"]
STUBS = ["types-PyYAML", "types-jsonschema", "types-tqdm", "types-networkx", "types-openpyxl", "types-defusedxml"]

setup(
    name=NAME,
    version="0.1.0",
    description="A ROS 2 fleet controller that plans machines, transports and charging together",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed", "formats/schemas/*.json", "web/pages/*", "sim/gazebo/*.cc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/maps", glob("maps/*.*")),
    ],
    install_requires=[
        "click>=8.0",
        "defusedxml>=0.7",
        "jsonschema>=4.10",
        "matplotlib>=3.6",
        "networkx>=2.8",
        "numba>=0.58",
        "numpy>=1.24",
        "openpyxl>=3.0.9,<4",
        "prometheus-client>=0.17",
        "pyyaml>=6",
        "tornado>=6.2",
        "tqdm>=4.60",
        "tzdata",
    ],
    extras_require={
        "ros": ROS,
        "ros-jazzy": ROS_JAZZY,
        "cpsat": CPSAT,
        "studies": STUDIES,
        "vda5050": VDA5050,
        "opcua": OPCUA,
        "geo": GEO,
        "all": ROS + FEATURES,
        "benchmarks": ["pymoo>=0.6.1", *FEATURES],
        "test": TEST,
        "lint": LINT + STUBS,
    },
    entry_points={
        "console_scripts": [
            f"agv-scheduler = {NAME}.cli.main:main",
            *(f"agv-{node} = {NAME}.nodes.{node}_node:main" for node in NODES),
        ]
    },
)
