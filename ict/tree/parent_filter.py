"""faiss proposes a node for each item of a batch, to spare it the scan of all nodes.

A leaf needs only *some* node within the resolution. So each point becomes a code of 512 bits, which
tell on which side of the nodes' mean its coordinates lie. faiss counts the bits in which two codes
differ, and the nodes with the nearest codes are measured first. A proposal is only a node to try
first: which node an item hangs on depends on the filter, and whether it finds one never does.
"""

from typing import Annotated, Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from ict.items.order import ENTER, EXPIRE, KINDS
from ict.items.table import Items
from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel, unchecked
from ict.space.distances import Space, coordinates, distance
from ict.space.metrics import rough_squares
from ict.tree.backlog import BURST, LARGE
from ict.tree.rules import ABSENT, FIRST, LAST, NEVER, Arrays, View, hang, view, waits

FILTER_DIMENSION = 64  # below it a scan is as cheap as the filter
FEWEST_ITEMS = 48  # and fewer items do not pay for the codes of the nodes
FULL_NODES = 1024  # a full tree with fewer fits the processor's cache
_BLOCK = 2048  # nodes in one matrix product
_GROUP = 128  # nodes that are searched together
_TRIES = 2  # in each group
_CHUNK = 128  # items whose points stay in the processor's cache
_WORDS = 16  # of 32 bits in a code

_Words = Annotated[Any, types.int32[:, ::1]]
_Counts = Annotated[Any, types.int32[::1]]
_Singles = Annotated[Any, types.float32[::1]]


def look_ahead(
    arrays: Arrays, items: Items, pool: int, rows: NDArray[np.void], steps: Ints
) -> None:
    """Filters at once for the arrivals of some steps, and for the leaves of the nodes that go.

    `rows` are those of the tree's nodes.
    """
    own = arrays.trees[pool]
    if not _pays(items, pool, max(len(steps), own["items"] // own["most"])):
        return
    if own["resolution"]:
        propose(arrays, items, pool, *_affected(arrays, pool, steps))
    elif FULL_NODES <= len(rows) <= own["most"] - len(steps) and (steps % KINDS == ENTER).all():
        rule_out(items, rows, steps // KINDS)


def _pays(items: Items, pool: int, count: int) -> bool:
    shelf = items.shelf_of(pool)
    wide = count >= FEWEST_ITEMS and shelf.dimension >= FILTER_DIMENSION
    return wide and shelf.dtype == np.float32 and items.metric.euclidean


def propose(arrays: Arrays, items: Items, pool: int, slots: Ints, nodes: Ints) -> None:
    """Finds most of the items one of `nodes` that is within the resolution, if that pays."""
    if not len(nodes) or not _pays(items, pool, len(slots)):
        return
    import faiss  # it takes a while to load, and small pools never come here

    space = items.space(pool)
    nodes = nodes[::-1].copy()  # the young first, since their leaves can stay longest
    mean = items.vectors(nodes[:: len(nodes) // 32 + 1]).mean(axis=0)
    codes = np.empty((len(nodes), _WORDS), np.int32)
    queries = np.empty((_CHUNK, _WORDS), np.int32)
    counts = np.empty(_CHUNK * _GROUP, np.int32)
    _encode(space, nodes, mean, codes)
    left, out = faiss.swig_ptr(queries.view(np.uint8)), faiss.swig_ptr(counts)
    starts = range(0, len(nodes), _GROUP)
    groups = [(nodes[at : at + _GROUP], faiss.swig_ptr(codes[at:].view(np.uint8))) for at in starts]
    for at in range(0, len(slots), _CHUNK):
        chunk = slots[at : at + _CHUNK].copy()
        unchecked(_encode)(space, chunk, mean, queries)
        for group, right in groups:
            faiss.hammings(left, right, len(chunk), len(group), 4 * _WORDS, out)  # type: ignore[attr-defined]
            chunk = chunk[: unchecked(_confirm)(arrays, pool, chunk, queries, group, counts)]


def rule_out(items: Items, rows: NDArray[np.void], arrivals: Ints) -> None:
    """For a full tree, where every arrival needs its nearest parent, and faiss is no help.

    Matrix products show which nodes can be the parent of none of them. Scans then skip those.
    """
    vectors = items.vectors(arrivals)
    best = np.full((len(arrivals), 1), np.inf, np.float32)
    for at in range(0, len(rows), _BLOCK):
        nodes = rows[at : at + _BLOCK]
        squares, slack = rough_squares(vectors, items.vectors(nodes["slot"]))
        reach = (np.minimum(nodes["reach"], 1e18) ** 2).astype(np.float32)
        surely = squares.min(axis=1, keepdims=True, initial=np.inf, where=squares < reach - slack)
        best = np.minimum(best, surely)
        possible = (squares <= reach + slack) & (squares <= best + 2 * slack)
        nodes["turn"] = np.where(possible.any(axis=0), FIRST, NEVER)


@kernel
def _affected(arrays: Arrays, pool: int, steps: Ints) -> tuple[Ints, Ints]:
    """The items that will need a node, and the nodes that will stay."""
    tree = view(arrays, pool)
    links = tree.links
    most_leaves = BURST if tree.own.items > LARGE else tree.own.items
    slots = np.empty(len(steps) + most_leaves, np.int64)
    count = 0
    for step in steps:
        slot, kind = divmod(step, KINDS)
        if kind == ENTER:
            slots[count] = slot
            count += 1
        elif kind <= EXPIRE and links[slot].owner == slot:
            links[slot].owner = -1  # marks it, until the loop below
            leaf = links[slot].next
            while leaf != slot and count < most_leaves:
                slots[count] = leaf
                count += not waits(tree, leaf)
                leaf = links[leaf].next
    staying = np.empty(tree.own.nodes, np.int64)
    stays = 0
    for node in tree.nodes[: len(staying)]:
        node.turn = FIRST if links[node.slot].owner < 0 else LAST
        staying[stays] = links[node.slot].owner = node.slot
        stays += node.turn == LAST
    return slots[:count], staying[:stays]


@kernel
def _encode(space: Space, slots: Ints, mean: _Singles, codes: _Words) -> None:
    """Beyond 512 dimensions, several coordinates add up to one bit."""
    sums = np.empty(32 * _WORDS, np.float32)
    for row in range(len(slots)):
        point = coordinates(space, slots[row])
        for bit in range(len(sums)):
            sums[bit] = 0
        for start in range(0, len(mean), len(sums)):
            middle = mean[start : start + len(sums)]
            for bit in range(len(middle)):
                sums[bit] += point[start + bit] - middle[bit]
        for word in range(codes.shape[1]):
            code = 0
            for bit in range(32):
                code |= 1 << bit if sums[bit * _WORDS + word] > 0 else 0
            codes[row, word] = code


@kernel
def _confirm(
    arrays: Arrays, pool: int, slots: Ints, codes: _Words, nodes: Ints, counts: _Counts
) -> int:
    """Hangs each item on the first proposal that is near enough; an arrival only notes it.

    The items that find none move to the front, with their codes. Returns how many those are.
    """
    return _confirm_in(view(arrays, pool), slots, codes, nodes, counts)


@inner_kernel
def _confirm_in(tree: View, slots: Ints, codes: _Words, nodes: Ints, counts: _Counts) -> int:
    left = 0
    for row in range(len(slots)):
        slot, bits = slots[row], counts[row * len(nodes) : (row + 1) * len(nodes)]
        for _ in range(min(_TRIES, len(nodes))):
            least = np.int32(2**31 - 1)  # the fewest bits, and below them that node's place
            for at in range(len(bits)):
                least = min(least, np.int32(bits[at] << 8 | at))
            node = nodes[least & 255]
            bits[least & 255] = 2**20
            if distance(tree.space, slot, node) <= tree.own.resolution:
                tree.links[slot].owner = node
                if tree.links[slot].next != ABSENT:
                    hang(tree.links, slot, node)
                break
        else:
            for word in range(_WORDS):
                codes[left, word] = codes[row, word]
            slots[left] = slot
            left += 1
    return left
