"""What every option is made with. Each is also an environment variable."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])
Values = dict[str, Any]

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


def option(name: str, help: str, *, target: str | None = None, **settings: Any) -> Callable[[F], F]:
    variable = "ICT_" + name.removeprefix("--").replace("-", "_").upper()
    names = [name, target] if target else [name]
    return click.option(*names, envvar=variable, help=help, show_default=True, **settings)


def group(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorate in reversed(options):
            command = decorate(command)
        return command

    return apply


def require_extra(place: str, job: str, extra: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        from connectors.extras import missing_extra

        raise missing_extra(place, job, extra)
