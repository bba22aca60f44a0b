"""Posts each push and digest of `ict notify` to a webhook, in each subscriber's order.

    python examples/sender.py 127.0.0.1:9092 pushes http://127.0.0.1:8081/push

Without the webhook's address, it prints them.

If this program dies between posting and committing, it posts again. The header `Idempotency-Key`
has the subscriber and `seq`, by which the receiver can tell.
"""

import asyncio
import json
import sys
from collections import defaultdict
from contextlib import suppress
from urllib.parse import quote

import aiohttp
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import CommitFailedError

BATCH = 500
RETRIED = (401, 403, 408, 429)  # and any from 500 on; other refusals concern one push


async def post(session: aiohttp.ClientSession, url: str, body: bytes) -> None:
    push = json.loads(body)
    key = f"{quote(push['subscriber'], safe='')}:{push['seq']}"
    headers = {"Idempotency-Key": key, "Content-Type": "application/json"}
    pause = 0.5
    while True:
        try:
            async with session.post(url, data=body, headers=headers, allow_redirects=False) as got:
                if got.status < 300:
                    return
                print(f"{key}: status {got.status}", file=sys.stderr)
                if got.status < 500 and got.status not in RETRIED:
                    return
        except (aiohttp.ClientError, TimeoutError) as error:
            print(f"{key}: {error!r}", file=sys.stderr)
        await asyncio.sleep(pause)
        pause = min(2 * pause, 30)


async def send_in_order(
    session: aiohttp.ClientSession, url: str | None, bodies: list[bytes]
) -> None:
    for body in bodies:
        if url:
            await post(session, url, body)
        else:
            print(body.decode(), flush=True)


async def main(bootstrap: str, topic: str, url: str | None = None) -> None:
    consumer = AIOKafkaConsumer(
        topic,
        bootstrap_servers=bootstrap,
        group_id=f"{topic}-sender",
        isolation_level="read_committed",  # or it would send pushes that were never committed
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    )
    async with consumer, aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(30)) as session:
        while True:
            by_subscriber = defaultdict(list)
            for messages in (await consumer.getmany(timeout_ms=1000, max_records=BATCH)).values():
                for message in messages:
                    by_subscriber[message.key].append(message.value)
            if by_subscriber:
                posts = (send_in_order(session, url, own) for own in by_subscriber.values())
                await asyncio.gather(*posts)
                with suppress(CommitFailedError):  # after a rebalance, their new owner posts again
                    await consumer.commit()


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
