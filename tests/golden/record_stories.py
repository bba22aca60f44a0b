"""Records a group with stories: `python -m tests.golden.record_stories > .../stories-vN.jsonl`."""

import tempfile
from pathlib import Path

from benchmarks.harness.brokers import Broker
from benchmarks.harness.deployment import Deployment, add
from tests.golden.record import START, dump

OPTIONS = ["--strategy", "stories", "--story-distance", 1, "--half-life", "520w"]
RULES = ["--k", 2, "--budget", 4, "--min-distance", 0.5, "--cooldown", "520w"]


def items(**places):
    return [add(id, [place], ts=START, data={"at": place}) for id, place in places.items()]


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder) / "kafka") as broker,
        Deployment(broker.address, Path(folder)) as group,
    ):
        group.create(2)
        group.worker(*OPTIONS, *RULES, "--stories", f"{group.group}.stories")
        for events in (
            items(a=0),
            items(b=1.1, c=1.1),
            items(d=0.7),  # which makes story 2 absorb story 1
            items(e=5, f=5, g=5),
            items(h=9, i=9.1, j=9.2, k=9.3, l=9.4),
        ):
            group.send(events)
            group.settle()
        for name in ("manifest", "shard-state", "merger-state", "notifications", "stories"):
            dump(group, name)


if __name__ == "__main__":
    main()
