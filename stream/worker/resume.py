"""Where a task goes on reading, given its checkpoint and what has become of its topics."""

from connectors.kafka import Partition
from stream.worker.topics import remade


def resume_at(
    partition: Partition, offset: int, start: int, end: int, read: str | None, found: str
) -> tuple[int, str | None]:
    """The offset, and what was lost if anything. `read` and `found` are ids of the topic."""
    if remade(read, found):
        return start, (
            f"topic {partition.topic!r} was deleted and made again, "
            "with any events that had not been read"
        )
    if offset < start:
        return start, f"{partition} lost offsets {offset} to {start - 1} before they were read"
    if offset > end:
        # Only the id tells a log that was cut short, whose rest has been read, from a new one.
        loss = f"{partition} ends at offset {end}, but was read up to {offset}"
        return end if read and found else start, loss
    return offset, None
