"""Posts committed notifications and story records, from the beginning and through any outage."""

import asyncio
import time

from connectors.kafka import (
    Cluster,
    Connection,
    Incoming,
    Outage,
    Partition,
    Reader,
    Silence,
    partitions_in,
)
from stream.web.board import Board
from stream.web.pool import Origin

CHECK = 2.0  # seconds between looks at the topics, since a reader is silent about an outage
_SILENCE = 20.0  # seconds


class TopicSource:
    def __init__(
        self, connection: Connection, sets: str | None, stories: str | None = None
    ) -> None:
        self._connection = connection
        self._stories = stories
        self._topics = [name for name in (sets, stories) if name]
        self._title = " and ".join(f"topic {name!r}" for name in self._topics)
        self._missing: list[str] = []
        self._ids: dict[str, str] = {}  # of the topics that the positions belong to
        self._positions: dict[Partition, int] = {}

    async def follow(self, board: Board) -> None:
        while True:
            try:
                async with (
                    Cluster.open(self._connection) as cluster,
                    Reader.open(self._connection) as reader,
                ):
                    while True:
                        await self._read(board, reader, await self._look(board, cluster, reader))
            except Outage as error:
                board.tell("stale", str(error), "the server cannot read from Kafka")
            await asyncio.sleep(CHECK / 2)

    async def _look(self, board: Board, cluster: Cluster, reader: Reader) -> dict[Partition, int]:
        """Points the reader at the topics as they are now, and returns their ends."""
        while True:
            topics = await cluster.topics(self._topics)
            self._missing = [name for name in self._topics if name not in topics]
            if topics:
                break
            self._caught_up(board)
            await asyncio.sleep(CHECK / 2)
        partitions = partitions_in(topics)
        starts = await reader.starts(partitions)
        ends = await reader.ends(partitions)
        for name, topic in topics.items():
            own = [at for at in self._positions if at.topic == name]
            # An old broker tells no id, and there only the offsets can show a new topic.
            shrunk = any(self._positions[at] > ends.get(at, -1) for at in own)
            if shrunk or self._ids.get(name, topic.id) != topic.id:
                self._forget(board, name)
            self._ids[name] = topic.id
        wanted = {at: max(starts[at], self._positions.get(at, 0)) for at in partitions}
        self._positions |= wanted
        if wanted != reader.positions:
            reader.seek(wanted)
        return ends

    def _forget(self, board: Board, name: str) -> None:
        if name == self._stories:
            board.clear_stories()
        else:
            board.clear_sets()
        board.tell("loading", f"topic {name!r} was made again or cut short")
        self._positions = {at: offset for at, offset in self._positions.items() if at.topic != name}

    def _caught_up(self, board: Board) -> None:
        board.open()
        if self._missing:
            board.tell("stale", f"there is no topic {self._missing[0]!r}; waiting for it")
        else:
            board.tell("live", f"following {self._title}")

    async def _read(self, board: Board, reader: Reader, ends: dict[Partition, int]) -> None:
        """Up to `ends`, and on until the next look is due."""
        began = moved = time.monotonic()
        while True:
            behind = [at for at, end in ends.items() if self._positions[at] < end]
            if not behind:
                self._caught_up(board)
                if time.monotonic() - began > CHECK:
                    return
            elif time.monotonic() - moved > _SILENCE:
                raise Silence(f"cannot read {behind[0]}: no answer in {_SILENCE:g} s")
            elif time.monotonic() - began > CHECK and board.state == "live":
                board.tell("stale", f"catching up with {self._title}")
            for at, records in (await reader.poll(CHECK / 10)).items():
                for record in records:
                    await self._post(board, at, record)
            if any(reader.positions[at] > self._positions[at] for at in behind):
                moved = time.monotonic()
            self._positions |= reader.positions

    async def _post(self, board: Board, at: Partition, record: Incoming) -> None:
        place = f"{at} at offset {record.offset}"
        origin = Origin(at.partition, record.timestamp / 1000)
        if at.topic != self._stories:
            await board.post(place, record.value or b"", origin)
        elif record.value is None:
            await board.post_tombstone(place, record.key or b"", origin)
        else:
            await board.post_story(place, record.value, origin)
