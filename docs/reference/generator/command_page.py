"""The page on commands, from the parsers of the command line."""

import inspect
import re
from collections.abc import Iterator

import click
from markup import literal, one_of, table

from agv_scheduler.cli.main import commands

INTRODUCTION = """# Commands and options

`agv-scheduler COMMAND --help` prints the same texts. [Installing and running](../commands.md) has the exit statuses."""
PLACEHOLDERS = {"path": "FILE", "integer": "N", "float": "X", "text": "TEXT", "choice": "NAME"}


def command_page() -> Iterator[str]:
    found = dict(_commands(commands))
    yield INTRODUCTION
    rows = ((f"[`{name}`](#{name.replace(' ', '-')})", _paragraphs(own)[0]) for name, own in found.items())
    yield table(("Command", "Does"), rows)
    for name, command in found.items():
        usage = command.collect_usage_pieces(click.Context(command))
        yield f"## `{name}`"
        yield f"```\nagv-scheduler {name} {' '.join(usage)}\n```"
        yield from _paragraphs(command)
        options = (own for own in command.params if isinstance(own, click.Option) and not own.hidden)
        yield table(("Option", "Default", "Meaning"), map(_row, options))


def _commands(group: click.Group, prefix: str = "") -> Iterator[tuple[str, click.Command]]:
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from _commands(command, f"{prefix}{name} ")
        elif not command.hidden:
            yield prefix + name, command


def _paragraphs(command: click.Command) -> list[str]:
    """Click marks a paragraph of examples with a backspace."""
    texts = inspect.cleandoc(command.help or "").split("\n\n")
    return [f"```sh{text[1:]}\n```" if text.startswith("\b") else " ".join(text.split()) for text in texts]


def _row(option: click.Option) -> tuple[str, str, str]:
    meaning, *in_words = re.split(r"\s*\[default: (.*)]", option.help or "")
    default = literal(option.default) if type(option.default) in (str, int, float) else ""
    if isinstance(option.type, click.Choice):
        meaning += f" One of {one_of(option.type.choices)}."
    placeholder = "" if option.is_flag else f" {option.metavar or PLACEHOLDERS[option.type.name.split()[0]]}"
    names = " / ".join([*option.opts, *option.secondary_opts])
    default = "required" if option.required else in_words[0] if in_words else default
    return f"`{names}{placeholder}`", default, meaning.strip()
