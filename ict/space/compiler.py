"""Compiles the kernels with numba, all at one moment, and keeps the machine code on disk.

A kernel has one signature, which is its annotations, so nothing compiles after `prepare`.

numba's own cache does not serve here: it cannot read from a folder that it may not write to, and
it misses a change to a kernel that another file calls.
"""

import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ict.space.fingerprint import fingerprint, signature

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent.parent
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_waiting: list[Any] = []  # the kernels that Python may call, until `prepare` has made them ready
_lock = threading.Lock()


def kernel(function: _Function, **options: object) -> _Function:
    """Marks a function that Python and other kernels may call, once `prepare` has run."""
    compiled = numba.njit(**{**_OPTIONS, "_nrt": True, **options})(function)
    if "no_cpython_wrapper" not in options:
        compiled._cache = _Cache(compiled)
        _waiting.append(compiled)
    return cast(_Function, compiled)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so need not count references."""
    return kernel(function, _nrt=False)


def inner_kernel(function: _Function) -> _Function:
    """A lean kernel that only other kernels may call, which is quicker to compile."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def making_kernel(function: _Function) -> _Function:
    """A kernel that makes or returns arrays. Only other kernels may call it, and no lean one."""
    return kernel(function, no_cpython_wrapper=True)


def pasted_kernel(function: _Function) -> _Function:
    """Likewise, but it is pasted into its callers, so that it can return a row of an array."""
    return kernel(function, no_cpython_wrapper=True, inline="always")


def sum_kernel(function: _Function) -> _Function:
    """A lean kernel whose sums may run in any order, so that they use the vector units."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


def c_function(
    function: Callable[..., float], name: str, ordered: bool = False
) -> Callable[[], int]:
    """A kernel for others to call by its address, which the result tells after `prepare`."""
    function.__name__ = function.__qualname__ = name
    fastmath = set() if ordered else {"reassoc", "contract"}
    made: Any = kernel(function, _nrt=False, no_cfunc_wrapper=False, fastmath=fastmath)

    def address() -> int:
        (code,) = made.overloads.values()
        return int(code.library.get_pointer_to_function(code.fndesc.llvm_cfunc_wrapper_name))

    return cache(address)


@cache
def _entry(compiled: Any) -> Any:
    return next(iter(compiled.overloads.values())).entry_point


# A kernel without numba's check of its arguments, which for a named tuple outlasts a small job.
unchecked = cast(Callable[[_Function], _Function], _entry)


def prepare(on_compile: Callable[[], object] = lambda: None) -> None:
    """Makes every kernel ready. Calls `on_compile` first if some are not in the cache."""
    if not _waiting:
        return
    if numba.config.DISABLE_JIT:
        raise RuntimeError("ict cannot run without its compiler; unset NUMBA_DISABLE_JIT")
    with _lock:
        if not all(compiled._cache.read() for compiled in _waiting):
            on_compile()
        while _waiting:
            _make_ready(_waiting[0])
            del _waiting[0]


def _make_ready(compiled: Any) -> None:
    """Loads or compiles a kernel. Stored code contains that of the kernels that it calls."""
    if compiled.overloads:
        return
    if not (isinstance(compiled._cache, _Cache) and compiled._cache.read()):
        for callee in fingerprint(compiled).callees:
            _make_ready(callee)
    compiled.compile(signature(compiled))
    compiled.disable_compile()


def _folders() -> Iterator[Path]:
    """Where machine code may be. It is written to the first that takes it, or else nowhere."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "ict-stream")
    yield _PACKAGE / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "ict-stream"


@cache
def _build() -> tuple[object, frozenset[str]]:
    """What all machine code depends on: the versions, and the processor's features."""
    platform, _, features = cpu_target.target_context.codegen().magic_tuple()
    versions = platform, sys.version, numba.__version__, numba.config.BOUNDSCHECK
    return versions, frozenset(name for name in features.split(",") if "+" in name)


class _Cache(NullCache):  # type: ignore[misc]
    """One kernel's file. Code for another processor is used if this one has all its features."""

    def __init__(self, compiled: Any) -> None:
        self._kernel = compiled
        self._name = f"{compiled.__module__}.{compiled.__name__}.{sys.implementation.cache_tag}.nbc"

    def _origin(self) -> tuple[str, object]:
        return fingerprint(self._kernel).digest, _build()[0]

    def read(self) -> bytes | None:
        origin = self._origin()
        for folder in _folders():
            with suppress(Exception):  # a missing or damaged file is only a miss
                made, features, checksum, code = pickle.loads((folder / self._name).read_bytes())
                fits = made == origin and features <= _build()[1]
                if fits and checksum == sha256(code).digest():
                    return cast(bytes, code)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        code = self.read()
        return code and CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        code = dumps(result._reduce())
        record = self._origin(), _build()[1], sha256(code).digest(), code
        for folder in _folders():
            draft = folder / f"{self._name}.{uuid.uuid4().hex}"
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    draft.write_bytes(pickle.dumps(record))
                    draft.replace(folder / self._name)
                    return
                finally:
                    draft.unlink(missing_ok=True)
