"""Tells people about each item that enters a set.

    python examples/notifier.py 127.0.0.1:9092 sets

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
            note = json.loads(message.value)
            for item in note["items"]:
                if item["id"] in note["added"]:
                    send(note["pool"], note["seq"], item)
            await consumer.commit()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
