"""A block of memory for each pool, so that one call of a kernel can reach those of many."""

from typing import Annotated, Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Places = Annotated[Any, types.int64[:, ::1]]  # by pool: the address and the length of its block


class Blocks:
    def __init__(self, dtype: np.dtype[Any], blocks: dict[int, NDArray[Any]] | None = None) -> None:
        self._none = np.empty(0, dtype)
        self._blocks: dict[int, NDArray[Any]] = {}
        self.places: Places = np.zeros((0, 2), np.int64)
        for pool, block in (blocks or {}).items():
            self[pool] = block.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has blocks of its own, at other addresses."""
        return Blocks, (self._none.dtype, self._blocks)

    def __getitem__(self, pool: int) -> NDArray[Any]:
        return self._blocks.get(pool, self._none)

    def __setitem__(self, pool: int, block: NDArray[Any]) -> None:
        if pool >= len(self.places):
            self.places = np.pad(self.places, [(0, pool + 1), (0, 0)])
        self._blocks[pool] = block
        self.places[pool, 0] = block.ctypes.data
        self.places[pool, 1] = len(block)

    def __delitem__(self, pool: int) -> None:
        if self._blocks.pop(pool, None) is not None:
            self.places[pool] = 0


@intrinsic  # type: ignore[untyped-decorator]
def pointer(_: Any, address: Any) -> Any:
    """In a kernel, `carray(pointer(places[pool, 0]), places[pool, 1], dtype)` is a block."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), emit
