"""Two requests to glibc's allocator. Any other is left alone."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Or each thread would have a heap of its own, and each would keep its own spare memory."""
    _ask("mallopt", _M_ARENA_MAX, 1)


def give_back_memory() -> None:
    """Or freed memory would be kept while some above it is in use."""
    _ask("malloc_trim", 0)


def _ask(function: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), function)(*arguments)
