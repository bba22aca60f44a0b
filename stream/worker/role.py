"""What a task runs. A *role* turns records into records, and the task does all that Kafka needs.

The task makes a role, calls `load` with its stored state, then `resume`, and then `load_table`. For
each batch it calls `prepare`, `step` and `save`, and commits what the last two return in one
transaction. After any failure it calls `close` and makes a new role, so a role never has to undo
anything.

`load`, `resume`, `load_table` and `step` run off the event loop, one call at a time.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeVar

from connectors.kafka import Incoming, Outgoing, Partition
from connectors.messages.event import InputError
from stream.state.codec import Entry, Journal, Values

T = TypeVar("T")
Batches = dict[Partition, list[Incoming]]
Output = defaultdict[Partition, list[Outgoing]]


class Pace(NamedTuple):
    """How a role wants to be fed."""

    backlog: int  # with more offsets than this waiting, its task is *behind*
    pause: float  # seconds from one step to the next, at least, so that a batch can gather
    pause_behind: float  # the same while its task is behind
    prepares: bool = False  # it needs `prepare`, which costs a little latency
    batch: int | None = None  # the most records for one `prepare`, if fewer than usual


class Lag(NamedTuple):
    waiting: bool  # the role has more input after these batches
    worker_behind: bool  # some task of this worker is behind, so work that can wait should
    read_all: float  # the real time, before these batches, at which no input was left; or 0

    def waited(self, timestamp: float) -> float:
        """The seconds that a message has waited. Its producer may have dated it back."""
        return time.time() - max(timestamp / 1000, self.read_all)


class Saved(NamedTuple):
    journal: Journal  # the keys that have changed; the task empties it
    core: Values  # this and the next are small, and go whole into every checkpoint
    own: Values | None


class Status(NamedTuple):
    sizes: dict[str, int]  # by their names in `metrics.SIZES`
    note: str = ""  # goes with the group's offsets, where every worker can read it
    # If work is left over: the monotonic time since which the oldest has waited. Until it is done,
    # steps go on without input, and the group's offsets stay, so that it shows as lag.
    due_since: float | None = None


class Role(Protocol):
    name: str  # of its state topic, its transactional id and its metrics
    pace: Pace

    def inputs(self) -> list[Partition]:
        """The partitions to read. Asked after every step; they may only become more."""

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes the next stretch of what the journals held, in the order in which it was saved."""

    def resume(self, core: Values, own: Values | None) -> None:
        """Ends loading, with the rest of the last save. A role that never saved gets no call."""

    def tables(self) -> list[Partition]:
        """Those of its inputs that are compacted, and of which it saves nothing."""
        return []

    def load_table(self, records: list[Incoming]) -> None:
        """Takes the next stretch of what its tables hold at its start. `step` gets the rest."""

    async def prepare(self, batches: Batches) -> None:
        """Does the slow work for the next step, which gets exactly these batches.

        Other tasks go on meanwhile, so it must not block the loop. It may take any time without
        failing a probe, and may be cancelled, so it must change nothing that is saved.
        """

    def step(self, batches: Batches, lag: Lag) -> Output:
        """Applies the batches, and returns the records to write. Without input, it is still called
        twice a second. The worker's other roles wait meanwhile. An `InputError` ends the worker.
        """

    def save(self) -> Saved:
        """What a successor needs to go on from the last step."""

    def status(self) -> Status:
        """As of the last step, or of `resume`."""

    def close(self) -> None:
        """Frees its memory. An abandoned `load` or `resume` may still be running."""


def read_own(read: Callable[[bytes], T], message: Incoming) -> T:
    """Reads a record of the group's own topics, which cannot be skipped."""
    try:
        return read(message.value or b"")
    except InputError as error:
        raise InputError(f"cannot use {message.place}: {error}") from None
