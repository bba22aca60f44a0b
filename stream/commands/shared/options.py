"""What every option is made with. Each is also an environment variable."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])
Values = dict[str, Any]

_NO_HEADING = "Options"

COUNT = click.IntRange(min=1)
_MOST_SHARDS = 10_000  # all in one process, where each refresh visits each


class _Shards(click.IntRange):
    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        count = super().convert(value, param, ctx)
        if count > _MOST_SHARDS:
            self.fail(
                f"one process runs at most {_MOST_SHARDS:,} shards, not {count:,}", param, ctx
            )
        return count


SHARDS = _Shards(min=1)


class _Option(click.Option):
    def __init__(self, *arguments: Any, heading: str | None, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.heading = heading


class Command(click.Command):
    """Its help lists the options that have no heading, and then each heading as it first comes."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_NO_HEADING: []}
        for parameter in self.get_params(ctx):
            heading = parameter.heading if isinstance(parameter, _Option) else None
            if isinstance(parameter, click.Option) and (line := parameter.get_help_record(ctx)):
                sections.setdefault(heading or _NO_HEADING, []).append(line)
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write_dl(lines)


@dataclass(frozen=True)
class _Declared:
    name: str
    settings: dict[str, Any]
    heading: str | None = None


@dataclass(frozen=True)
class OptionGroup:
    """A decorator that gives a command one or more options."""

    members: list[_Declared]

    def __call__(self, command: F) -> F:
        for one in reversed(self.members):
            decorate = click.option(one.name, cls=_Option, heading=one.heading, **one.settings)
            command = decorate(command)
        return command


def option(name: str, help: str, **settings: Any) -> OptionGroup:
    variable = "ICT_" + name.removeprefix("--").replace("-", "_").upper()
    settings |= {"envvar": variable, "help": help, "show_default": True}
    return OptionGroup([_Declared(name, settings)])


def group(*parts: OptionGroup, heading: str | None = None) -> OptionGroup:
    """`heading` is for the help. An option that has one already keeps it."""
    members = (one for part in parts for one in part.members)
    return OptionGroup([replace(one, heading=one.heading or heading) for one in members])


def require_extra(place: str, job: str, extra: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        from connectors.extras import missing_extra

        raise missing_extra(place, job, extra)
