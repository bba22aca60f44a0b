"""For an error's text: the path that would work, where a named field holds a map or a list."""

import shlex
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from connectors.messages import exact
from connectors.messages.event import BadEvent

_TRIED = 200  # values, the outermost first
_SHOWN = 3
_LONGEST = 100  # characters of a path
_COORDINATES = 4  # a map of more numbers than this is no point


def better_paths(option: str, name: str, value: object, read: Callable[[Any], object]) -> str:
    """The end of a sentence, or nothing. `read` raises `BadEvent` or gives `None` for a misfit."""
    paths = []
    for path, inner in within(name, value):
        with suppress(BadEvent):
            if read(inner) is not None:
                paths.append(path)
    return _advice(option, paths)


def vector_paths(name: str, value: object, read: Callable[[Any], object]) -> str:
    """Likewise, but the numbers of a map such as `{"lat": 1, "lon": 2}` go together."""
    value = _opened(value)
    if isinstance(value, dict) and 0 < len(value) <= _COORDINATES:
        numbers = [f"{name}.{key}" for key, part in value.items() if type(part) in (int, float)]
        if len(numbers) == len(value):
            return _advice("--vector-field", [",".join(numbers)])
    return better_paths(
        "--vector-field", name, value, lambda inner: read(inner) if type(inner) is list else None
    )


def deeper_paths(option: str, wanted: str, values: dict[Any, Any]) -> str:
    """For a field that is missing, but whose name occurs further in."""
    ending = f".{wanted.rpartition('.')[2]}".casefold()
    paths = (
        path.removeprefix(".") for path, _ in within("", values) if path.casefold().endswith(ending)
    )
    return _advice(option, [path for path in paths if path != wanted])


def within(name: str, value: object) -> Iterator[tuple[str, object]]:
    """The values inside another, with their paths. A list's first stands for all."""
    waiting = deque(_parts(name, value))
    for _ in range(_TRIED):
        if waiting:
            yield waiting[0]
            waiting += _parts(*waiting.popleft())


def _parts(path: str, value: object) -> list[tuple[str, object]]:
    value = _opened(value)
    if isinstance(value, list):
        return [(f"{path}.0", first) for first in value[:1]]
    parts = islice(value.items(), _TRIED) if isinstance(value, dict) else ()
    return [(f"{path}.{key}", part) for key, part in parts if isinstance(key, str)]


def _opened(value: object) -> object:
    if isinstance(value, str) and value.startswith("{"):
        with suppress(ValueError):
            return exact.loads(value.encode())
    return value


def _advice(option: str, paths: list[str]) -> str:
    shown = [shlex.quote(path) for path in paths if len(path) <= _LONGEST and path.isprintable()]
    return f"; try {option} {' or '.join(shown[:_SHOWN])}" if shown else ""
