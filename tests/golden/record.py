"""Records a new format version: `python -m tests.golden.record > tests/golden/vN.jsonl`.

The sample is a group caught in mid-stream, with summaries, forwarded events and ticks yet to read.
"""

import base64
import json
import tempfile
from pathlib import Path

from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add, remove
from benchmarks.harness.processes import until

OPTIONS = ["--k", 3, "--budget", 4, "--relevance", 0.3, "--window", "520w"]
RULES = ["--min-distance", 0.5, "--cooldown", "1h", "--cap-field", "n", "--cap", 1]  # since 2
START = 1_767_605_400


def items(numbers, pool="default"):
    return [
        add(n, [n, n * n % 17], pool=pool, ts=START + n, score=n % 5, data={"n": n})
        for n in numbers
    ]


def read(group, name, skip=()):
    records = group.records(group.sets if name == "notifications" else f"{group.group}.{name}")
    return [record for record in records if (record.partition(), record.offset()) not in skip]


def dump(group, name, skip=()):
    for record in until(lambda: read(group, name, skip), f"a record in {name}"):
        key, value = (
            raw and base64.b64encode(raw).decode() for raw in (record.key(), record.value())
        )
        headers = {header: text.decode() for header, text in record.headers() or ()}
        line = {"topic": name, "partition": record.partition(), "key": key, "value": value}
        print(json.dumps(line | {"headers": headers}))


def debezium_delete(id):
    """With no tombstone after it, so that the checkpoint keeps it."""
    change = {"op": "d", "before": {"id": id}, "after": None, "ts_ms": 1000 * (START + 50)}
    return str(id), json.dumps(change)


def seen(group, name):
    return {(r.partition(), r.offset()) for r in read(group, name)}


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder) / "kafka") as broker,
        Deployment(broker.address, Path(folder)) as group,
    ):
        group.create(2)
        group.send([*items(range(24)), *items([90], "sparse"), (b"bad", b"?")])
        group.send(items([91], "gone"))
        worker = group.worker(*OPTIONS, *RULES)
        group.settle()
        group.send([remove(n, ts=START + 50) for n in range(3)])
        group.send([debezium_delete(3), remove(91, ts=START + 91)])
        group.send([{"op": "pin", "id": 90}])
        group.settle()
        for name in ("manifest", "merger-state", "notifications", "dead-letter"):
            dump(group, name)
        summaries = seen(group, "summary")
        group.send(items([60, 61]))
        group.settle()
        dump(group, "shard-state")
        dump(group, "summary", summaries)
        for partition in (0, 1):  # one of the two is not its home
            group.send(items([70]), partition=partition)
        group.settle()
        dump(group, "forward")

        worker.stop()
        earlier = {name: seen(group, name) for name in ("summary", "forward")}
        group.worker(*OPTIONS, *RULES, "--erase-within", 24)  # a tick every three seconds
        for name, skip in earlier.items():
            dump(group, name, skip)


if __name__ == "__main__":
    main()
