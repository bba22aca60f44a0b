"""faiss proposes a node for each item of a batch, to spare it the scan of all nodes.

A leaf needs only *some* node within the resolution. So each point becomes a code of 512 bits, which
tell on which side of the nodes' mean its coordinates lie. faiss counts the bits in which two codes
differ, and the nodes with the nearest codes are measured first. A proposal is only a node to try
first: which node an item hangs on depends on the filter, and whether it finds one never does.
"""

from typing import Annotated, Any

import numpy as np
from numba import types

from ict.space.arrays import Ints
from ict.space.compiler import kernel, lean_kernel, unchecked
from ict.space.distances import distance, singles
from ict.space.metrics import rough_squares
from ict.tree.backlog import BURST, LARGE
from ict.tree.rules import ABSENT, ITEMS, NODES, RULED_OUT, Arrays, hang, waits
from ict.tree.store import Store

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


def pays(store: Store, items: int) -> bool:
    wide = items >= FEWEST_ITEMS and store.dimension >= FILTER_DIMENSION
    return wide and store.dtype == np.float32 and store.metric.euclidean


def look_ahead(tree: Arrays, store: Store, steps: Ints) -> None:
    """Filters at once for a batch's arrivals, and for the leaves of the nodes that it removes."""
    slots, staying = _affected(tree, steps)
    if pays(store, len(slots)) and len(staying):
        propose(tree, store, slots, staying)


def propose(tree: Arrays, store: Store, slots: Ints, nodes: Ints) -> None:
    """Finds most of the items one of `nodes` that is within the resolution."""
    import faiss  # it takes a while to load, and small pools never come here

    nodes = nodes[::-1].copy()  # the young first, since their leaves can stay longest
    mean = store.vectors(nodes[:: len(nodes) // 32 + 1].copy()).mean(axis=0)
    codes, queries = np.empty((len(nodes), _WORDS), np.int32), np.empty((_CHUNK, _WORDS), np.int32)
    counts = np.empty(_CHUNK * _GROUP, np.int32)
    _encode(tree.points, nodes, mean, codes)
    left, out = faiss.swig_ptr(queries.view(np.uint8)), faiss.swig_ptr(counts)
    starts = range(0, len(nodes), _GROUP)
    groups = [(nodes[at : at + _GROUP], faiss.swig_ptr(codes[at:].view(np.uint8))) for at in starts]
    for at in range(0, len(slots), _CHUNK):
        chunk = slots[at : at + _CHUNK].copy()
        _encode(tree.points, chunk, mean, queries)
        for group, right in groups:
            faiss.hammings(left, right, len(chunk), len(group), 4 * _WORDS, out)  # type: ignore[attr-defined]
            chunk = chunk[: unchecked(_confirm)(tree, chunk, queries, group, counts)]


def rule_out(tree: Arrays, store: Store, arrivals: Ints) -> bool:
    """For a full tree, where every arrival needs its nearest parent, and faiss is no help.

    Matrix products show which nodes can be the parent of none of them. Scans then skip those.
    Tells whether it applied: the steps must all be adds, and must stay within the budget.
    """
    if arrivals.min() < 0 or not FULL_NODES <= tree.counts[NODES] <= tree.most - len(arrivals):
        return False
    items, best = store.vectors(arrivals), np.full((len(arrivals), 1), np.inf, np.float32)
    for at in range(0, tree.counts[NODES], _BLOCK):
        nodes = tree.nodes[at : min(at + _BLOCK, tree.counts[NODES])]
        squares, slack = rough_squares(items, store.vectors(nodes["slot"].copy()))
        reach = (np.minimum(nodes["reach"], 1e18) ** 2).astype(np.float32)
        surely = squares.min(axis=1, keepdims=True, initial=np.inf, where=squares < reach - slack)
        best = np.minimum(best, surely)
        possible = (squares <= reach + slack) & (squares <= best + 2 * slack)
        nodes["fresh"] = np.where(possible.any(axis=0), 1, RULED_OUT)
    return True


@kernel
def _affected(tree: Arrays, steps: Ints) -> tuple[Ints, Ints]:
    """The items that will need a node, and the nodes that will stay."""
    limit = len(steps) + (BURST if tree.counts[ITEMS] > LARGE else tree.counts[ITEMS])
    slots, staying = np.empty(limit, np.int64), np.empty(tree.counts[NODES], np.int64)
    count = size = 0
    for step in steps:
        if step >= 0:
            slots[count], count = step, count + 1
        elif tree.links[~step].owner == ~step:
            leaf, tree.links[~step].owner = tree.links[~step].next, -1
            while leaf != ~step and count < limit - len(steps):
                slots[count] = leaf
                count, leaf = count + (not waits(tree, leaf)), tree.links[leaf].next
    for node in tree.nodes[: len(staying)]:
        staying[size], node.fresh = node.slot, tree.links[node.slot].owner < 0
        size += 1 - node.fresh
        tree.links[node.slot].owner = node.slot
    return slots[:count], staying[:size]


@kernel
def _encode(points: Ints, slots: Ints, mean: _Singles, codes: _Words) -> None:
    """Beyond 512 dimensions, several coordinates add up to one bit."""
    sums = np.empty(32 * _WORDS, np.float32)
    for row in range(len(slots)):
        for bit in range(len(sums)):
            sums[bit] = 0
        for start in range(0, len(mean), len(sums)):
            point, middle = singles(points[slots[row]] + 4 * start), mean[start : start + len(sums)]
            for bit in range(len(middle)):
                sums[bit] += point[bit] - middle[bit]
        for word in range(codes.shape[1]):
            code = 0
            for bit in range(32):
                code |= 1 << bit if sums[bit * _WORDS + word] > 0 else 0
            codes[row, word] = code


@lean_kernel
def _confirm(tree: Arrays, slots: Ints, codes: _Words, nodes: Ints, counts: _Counts) -> int:
    """Hangs each item on the first proposal that is near enough; an arrival only notes it.

    The items that find none move to the front, with their codes. Returns how many those are.
    """
    left = 0
    for row in range(len(slots)):
        slot, bits = slots[row], counts[row * len(nodes) : (row + 1) * len(nodes)]
        for _ in range(min(_TRIES, len(nodes))):
            least = np.int32(2**31 - 1)
            for at in range(len(bits)):
                least = min(least, np.int32(bits[at] << 8 | at))
            node, bits[least & 255] = nodes[least & 255], 2**20
            if distance(tree.space, tree.points[slot], tree.points[node]) <= tree.resolution:
                tree.links[slot].owner = node
                if tree.links[slot].next != ABSENT:
                    hang(tree.links, slot, node)
                break
        else:
            for word in range(_WORDS):
                codes[left, word] = codes[row, word]
            slots[left], left = slot, left + 1
    return left
