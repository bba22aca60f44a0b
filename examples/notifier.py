"""Tells people about each item that enters a set and is worth a push.

    python examples/notifier.py 127.0.0.1:9092 sets

Under `--cooldown` those are the `fresh` items, which repeat no recent story. Without it, every new
member is sent. With `-` as its argument, it reads what `ict replay` prints.

`read_committed` is what makes each notification arrive once. If this program dies between sending
and committing, it sends again; `(pool, seq, id)` is the key by which a receiver can tell.
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


def send(pool: str, seq: int, item: dict) -> None:
    """Where an e-mail or a push message would go out."""
    print(json.dumps({"pool": pool, "seq": seq, **item}), flush=True)


def handle(message: bytes) -> None:
    note = json.loads(message)
    for item in note["items"]:
        if item["id"] in note.get("fresh", note["added"]):
            send(note["pool"], note["seq"], item)


async def main(bootstrap: str, topic: str) -> None:
    consumer = AIOKafkaConsumer(
        topic,
        bootstrap_servers=bootstrap,
        group_id=f"{topic}-notifier",
        isolation_level="read_committed",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    )
    async with consumer:
        async for message in consumer:
            handle(message.value)
            await consumer.commit()


if __name__ == "__main__":
    if sys.argv[1:] == ["-"]:
        for line in sys.stdin.buffer:
            handle(line)
    else:
        asyncio.run(main(*sys.argv[1:]))
