"""The long fault test: `make chaos`."""

import tempfile
import time
from pathlib import Path

import click

from benchmarks.harness.deployment import Deployment
from benchmarks.harness.processes import Broker
from tests.chaos.scenario import check, run


@click.command()
@click.option("--seed", default=0)
@click.option("--events", default=500_000)
@click.option("--faults", default=50)
def main(seed, events, faults):
    folder, began = Path(tempfile.mkdtemp(prefix="ict-chaos-")), time.monotonic()
    print(f"Logs and the broker's data are in {folder}", flush=True)
    with Broker(folder / "kafka") as broker, Deployment(broker.address, folder) as group:
        dealt = run(group, broker, seed, events, faults)
        found = check(group)
        written = sum(group.offsets([group.topic]).values())
        notifications = len(group.records(group.sets))
    print(
        f"seed {seed}: {written:,} events, {faults} faults {dict(dealt)}, {notifications:,} "
        f"notifications, {len(found)} violations, {time.monotonic() - began:.0f} s",
        *found[:20],
        sep="\n",
    )
    raise SystemExit(bool(found))


main()
