"""Lets a pool's calls take turns, and refuses all of them once one has left it half changed."""

from collections.abc import Callable
from functools import wraps
from threading import RLock
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Guard:
    """Ctrl-C can strike between any two calls, also in an `except` block. So the refusal is put
    up before a change begins, and taken down only when the pool is known to be whole.
    """

    def __init__(self) -> None:
        self.lock = RLock()  # so that a call from within a call is refused, and does not hang
        self.refusal: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Guard, ()

    def change(self, name: str, work: Callable[..., _Result], *arguments: object) -> _Result:
        """Runs work that leaves the pool broken if it raises, unless it has called `undone`."""
        try:
            self.refusal = _from_within(name)
            result = work(*arguments)
        except BaseException as error:
            if self.refusal:
                self.refusal = (
                    f"an earlier {name}() was cut short by {_cause(error)} and left this "
                    "pool half changed; make a new one"
                )
            raise
        self.refusal = None
        return result

    def undone(self) -> None:
        self.refusal = None

    def look(self, name: str, work: Callable[[], _Result]) -> _Result:
        """Runs work that changes nothing, but during which nothing else may either."""
        try:
            self.refusal = _from_within(name)
            return work()
        finally:
            self.refusal = None


def _cause(error: BaseException) -> str:
    while isinstance(error, SystemError) and error.__cause__:  # as numba wraps Ctrl-C
        error = error.__cause__
    return type(error).__name__


def _from_within(name: str) -> str:
    return f"the pool was called from within its own {name}(), as by its metric"


class _Guarded(Protocol):
    _guard: Guard


_Owner = TypeVar("_Owner", bound=_Guarded)


def guarded(
    method: Callable[Concatenate[_Owner, _Arguments], _Result],
) -> Callable[Concatenate[_Owner, _Arguments], _Result]:
    @wraps(method)
    def in_turn(
        self: _Owner, /, *arguments: _Arguments.args, **keywords: _Arguments.kwargs
    ) -> _Result:
        with self._guard.lock:
            if self._guard.refusal:
                raise RuntimeError(self._guard.refusal)
            return method(self, *arguments, **keywords)

    return in_turn
