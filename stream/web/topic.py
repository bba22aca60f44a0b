"""Posts a topic's committed notifications, from its beginning and through any outage."""

import asyncio
import time

from connectors.kafka import Cluster, Connection, Outage, Partition, Reader, Silence, partitions_in
from stream.web.board import Board

CHECK = 2.0  # seconds between looks at the topic, since a reader is silent about an outage
_SILENCE = 20.0  # seconds


class TopicSource:
    def __init__(self, connection: Connection, topic: str) -> None:
        self._connection, self._topic = connection, topic
        self._id: str | None = None  # of the topic that the positions belong to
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
                board.tell("stale", str(error))
            await asyncio.sleep(CHECK / 2)

    async def _look(self, board: Board, cluster: Cluster, reader: Reader) -> dict[Partition, int]:
        """Points the reader at the topic as it is now, and returns the topic's ends."""
        while not (topics := await cluster.topics([self._topic])):
            board.tell("stale", f"there is no topic {self._topic!r}; waiting for it")
            board.open()
            await asyncio.sleep(CHECK / 2)
        partitions, id = partitions_in(topics), topics[self._topic].id
        starts, ends = await reader.starts(partitions), await reader.ends(partitions)
        # An old broker tells no id, and there only the offsets can show a new topic.
        shrunk = any(offset > ends.get(at, -1) for at, offset in self._positions.items())
        if self._id is not None and (id != self._id or shrunk):
            board.clear()
            board.tell("loading", f"topic {self._topic!r} was made again or cut short")
            self._positions = {}
        self._id = id
        self._positions = {at: max(starts[at], self._positions.get(at, 0)) for at in partitions}
        if self._positions != reader.positions:
            reader.seek(self._positions)
        return ends

    async def _read(self, board: Board, reader: Reader, ends: dict[Partition, int]) -> None:
        """Up to `ends`, and on until the next look is due."""
        began = moved = time.monotonic()
        while True:
            behind = [at for at, end in ends.items() if self._positions[at] < end]
            if not behind:
                board.open()
                board.tell("live", f"following topic {self._topic!r}")
                if time.monotonic() - began > CHECK:
                    return
            elif time.monotonic() - moved > _SILENCE:
                raise Silence(f"cannot read {behind[0]}: no answer in {_SILENCE:g} s")
            elif time.monotonic() - began > CHECK and board.state == "live":
                board.tell("stale", f"catching up with topic {self._topic!r}")
            for at, records in (await reader.poll(CHECK / 10)).items():
                for record in records:
                    place = f"{at} at offset {record.offset}"
                    await board.post(place, record.value or b"", at.partition, record.timestamp)
            if any(reader.positions[at] > self._positions[at] for at in behind):
                moved = time.monotonic()
            self._positions = dict(reader.positions)
