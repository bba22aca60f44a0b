"""Writes the sample of a notifier's topics: `python -m tests.golden.record_notifier HOST:PORT`."""

import base64
import json
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness.deployment import Deployment
from benchmarks.harness.notifiers import Notifiers
from benchmarks.harness.processes import until
from connectors.partitioning import partitions_of
from stream.state import codec
from tests.stream.notifier.news import story

PEOPLE = [
    {"id": "plain", "gap": 0},
    {"id": "follows", "follow": {"category": ["b", "t"]}, "mute": {"by": "x"}, "per_day": 1},
    {"id": "likes", "like": [story("b").vector], "within": 0.5, "min_heat": 0, "pool": "default"},
    {"id": "sleeps", "per_day": 0, "quiet": "22-7", "timezone": "Europe/Berlin", "digest": "7:30"},
    {"id": "gone"},
    {"op": "remove", "id": "gone"},
    {"op": "seen", "id": "plain", "story": "c"},
]


def record(group):
    notifiers = Notifiers(group, 2)
    homes = partitions_of([person["id"] for person in PEOPLE], 2)
    homes[1] = 1 - homes[1]  # so that it is forwarded
    notifiers.subscribe(PEOPLE, places=homes)
    notifiers.tell([story("a", 20, time.time()), story("b", 10, time.time())])
    process = notifiers.start()
    until(lambda: process.metric("ict_pushes_total") == 4, "the pushes")
    notifiers.settle()
    process.stop()
    topics = {
        name: f"{notifiers.group}.{name}" for name in ("manifest", "notifier-state", "forward")
    }
    for name, topic in (topics | {"pushes": notifiers.pushes}).items():
        for one in group.records(topic):
            key, value = (
                raw and base64.b64encode(raw).decode() for raw in (one.key(), one.value())
            )
            yield {
                "topic": name,
                "partition": one.partition(),
                "key": key,
                "value": value,
                "headers": {},
            }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Deployment(sys.argv[1], Path(folder)) as group:
        lines = "".join(f"{json.dumps(line)}\n" for line in record(group))
    Path(__file__).with_name(f"notifier-v{codec.VERSION}.jsonl").write_text(lines)
