"""What a team would write in place of `ict worker`: Quix Streams, exactly-once, and GMM.

Each vector goes into the application's state, and into a matrix so that GMM need not read them all
back. GMM runs once a second, or with a second between two runs when it takes longer.

Usage: python -m benchmarks.quix_app BOOTSTRAP TOPIC GROUP STATE_FOLDER CAPACITY
"""

import sys
import time

import msgpack
import numpy as np
from quixstreams import Application, State

from benchmarks.peers import numpy_gmm

K = 10


def main(bootstrap: str, topic: str, group: str, folder: str, capacity: str) -> None:
    app = Application(
        bootstrap,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1.0,
        state_dir=folder,
        loglevel="WARNING",
    )
    points, rows, due = np.empty((int(capacity), 384), np.float32), {}, 0.0

    def take(raw: bytes, state: State) -> list[dict]:
        nonlocal due
        event = msgpack.unpackb(raw)
        vector = np.frombuffer(event["vector"], np.float32)
        state.set_bytes("vector", event["vector"])
        points[rows.setdefault(event["id"], len(rows))] = vector / np.sqrt(vector @ vector)
        if not due:
            print("reading", flush=True)
        if time.monotonic() < due:
            return []
        ids, picks = list(rows), numpy_gmm(points[: len(rows)], min(K, len(rows)))
        due = time.monotonic() + 1
        return [{"items": [ids[row] for row in picks]}]

    events = app.dataframe(app.topic(topic, value_deserializer="bytes"))
    events.apply(take, stateful=True, expand=True).to_topic(app.topic(f"{group}-sets"))
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
