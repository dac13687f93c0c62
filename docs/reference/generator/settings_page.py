"""The page on settings: those of the solvers, of a shop's devices, and of the ROS nodes."""

import ast
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from key_page import SETTINGS, key_table
from markup import literal, table

from agv_scheduler import nodes, solvers
from agv_scheduler.nodes import base

INTRODUCTION = """# Settings

There are settings for the [solvers](#solvers), for the devices in a [shop](#the-shop), and for the
[ROS nodes](#nodes)."""
SOLVERS = """## Solvers

```sh
agv-scheduler solve shop.yaml --solver iga --set population=100
```

`--set` changes one setting, and may be repeated. A switch takes `on` or `off`. Each method's page says what its
settings do. A solver that is not listed here has none."""
SHOP = """## The shop

These keys of a [shop file](file-keys.md#shop) say how to reach real devices, and how material is delivered."""
PLACES = {
    "shop-1/ros": "Under `ros`, in the shop or in one vehicle. See [robots](../ros-robots.md) and [Nav2](../nav2.md).",
    "shop-1/vda5050": "Under `vda5050`, in the shop or in one vehicle. See [VDA 5050](../vda5050.md).",
    "shop-1/broker": "Under `broker`.",
    "opcua-1": "Under a machine's `opcua`. See [machines over OPC UA](../opcua.md).",
    "shop-1/delivery": "Under `delivery`. See [material calls](../material-calls.md).",
}
NODES = """## Nodes

These are ROS parameters. Each is read once, when its node starts. `up` and the launch files set them for you, so you
need them only to start a node by hand. Every node takes ROS's own `use_sim_time`, and these:"""
HEADINGS = "Parameter", "Default", "Meaning"


def settings_page() -> Iterator[str]:
    yield from (INTRODUCTION, SOLVERS, *_solver_sections(), SHOP)
    for part, title in SETTINGS.items():
        yield from (f"### {title}", PLACES[part], key_table(part))
    yield from (NODES, table(HEADINGS, _parameters(base, _base_methods()["__init__"])))
    for name in sorted(found.name for found in pkgutil.iter_modules(nodes.__path__)):
        module = importlib.import_module(f"{nodes.__name__}.{name}") if name.endswith("_node") else None
        if module and hasattr(module, "main"):
            yield f"### `agv-{name.removesuffix('_node')}`"
            yield table(HEADINGS, _parameters(module, ast.parse(inspect.getsource(module))))


def _solver_sections() -> Iterator[str]:
    for name, path in (solvers.METHOD_MODULES | solvers.DELIVERY_MODULES).items():
        module = importlib.import_module(f"{solvers.__name__}.{path}")
        if hasattr(module, "Settings"):
            yield f"### `{name}`"
            yield f"See [the method](../methods/{name}.md)."
            rows = ((f"`{key}`", _switch_or_value(own)) for key, own in module.Settings()._asdict().items())
            yield table(("Setting", "Default"), rows)


def _switch_or_value(value: object) -> str:
    return literal(("off", "on")[value] if isinstance(value, bool) else value)


def _base_methods() -> dict[str, ast.AST]:
    [node_class] = ast.parse(inspect.getsource(base.FleetNode)).body
    return {own.name: own for own in ast.walk(node_class) if isinstance(own, ast.FunctionDef)}


def _parameters(module: ModuleType, code: ast.AST, **arguments: object) -> list[tuple[str, str, str]]:
    """A node declares its parameters while it starts, which needs a running plant. So they are read from its source."""
    rows, inherited = [], _base_methods()
    for call in (own for own in ast.walk(code) if isinstance(own, ast.Call)):
        method = ast.unparse(call.func).removeprefix("self.")
        if method == "setting":
            name, default, meaning = (_value(own, module, arguments) for own in call.args[:3])
            rows.append((f"`{name}`", literal(default), meaning))
        elif method == "plant_setting":
            rows += _parameters(base, inherited[method], default=_value(call.args[0], module, {}))
        elif method in inherited:
            rows += _parameters(base, inherited[method])
    return sorted(set(rows))


def _value(expression: ast.expr, module: ModuleType, arguments: dict[str, object]) -> Any:
    """One that depends on the computer or on the node's state is shown as it is written."""
    source = ast.unparse(expression)
    if isinstance(expression, ast.Call | ast.IfExp):
        return source.replace("self._settings.", "").replace("'", "")
    return eval(source, vars(module) | arguments)
