"""All that a kernel's machine code is made from, so that a cache can tell when it is out of date.

That is the kernel's instructions, types and options, and every value that it names, since numba
freezes those into the code. It is read from memory, as the files may have changed since the import.
Comments, docstrings and line numbers are no part of it.
"""

import dis
import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from types import CodeType, EllipsisType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import _Intrinsic, is_jitted

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}  # known by their names
_SPELLED_OUT = EllipsisType | int | float | str | bytes | slice | np.number | np.dtype | None
_PLAIN: dict[Any, Any] = {int: types.int64, bool: types.boolean, float: types.float64}


class Fingerprint(NamedTuple):
    digest: str
    callees: tuple[Any, ...]  # the kernels that it names


def signature(kernel: Any) -> tuple[Any, ...]:
    """The types of a kernel's arguments, from its annotations."""
    hints = kernel.py_func.__annotations__
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        fields = [_numba_type(field) for field in hint.__annotations__.values()]
        return types.BaseTuple.from_types(fields, hint)
    return _PLAIN[hint] if hint in _PLAIN else hint.__metadata__[0]


@cache
def fingerprint(kernel: Any) -> Fingerprint:
    callees: list[Any] = []
    try:
        text = _describe((kernel.py_func, signature(kernel), kernel.targetoptions), callees)
    except TypeError as error:
        raise TypeError(f"kernel {kernel.__module__}.{kernel.__name__}: {error}") from None
    return Fingerprint(sha256(text.encode()).hexdigest(), tuple(callees))


def _describe(value: Any, callees: list[Any]) -> str:
    """A text that differs between any two values that may compile differently."""
    if isinstance(value, _SPELLED_OUT):
        return f"{type(value).__name__} {value!r}"
    if is_jitted(value):
        callees.append(value)
        return fingerprint(value).digest
    if isinstance(value, set | frozenset):
        return repr(sorted(_describe(part, callees) for part in value))
    return "(" + ", ".join(_describe(part, callees) for part in _parts(value)) + ")"


def _parts(value: Any) -> tuple[object, ...]:
    match value:
        case tuple():
            return type(value), *value
        case dict():
            return tuple(sorted(value.items()))
        case np.ndarray():
            return value.dtype, value.shape, value.strides, value.tobytes()
        case types.BaseNamedTuple():
            return value.instance_class, *value.types
        case types.Type():
            return (value.name,)
        case _Intrinsic():
            return (value.__wrapped__,)
        case CodeType():
            return value.co_varnames, value.co_freevars, value.co_names, *_steps(value)
        case ModuleType() if value.__name__.partition(".")[0] in _LIBRARIES:
            return (value.__name__,)
        case type() if hasattr(value, "_fields"):
            return value.__module__, value.__qualname__, vars(value)["_fields"]
        case type() | FunctionType() if value.__module__.partition(".")[0] in _LIBRARIES:
            return value.__module__, value.__qualname__
        case FunctionType():
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            scope = value.__globals__
            named = {name: scope[name] for name in _globals(value.__code__) if name in scope}
            return value.__qualname__, value.__code__, value.__defaults__, cells, named
    raise TypeError(f"the cache of compiled code could not tell a change in {value!r}")


def _steps(code: CodeType) -> Iterator[object]:
    """The instructions. A constant stands by its value, as a docstring would shift its number."""
    for step in dis.get_instructions(code):
        yield step.opname
        yield code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.arg


def _globals(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _globals(step.argval)
