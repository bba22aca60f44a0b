"""The long fault test: `make chaos`."""

import itertools
import random
import statistics
import tempfile
import time
from pathlib import Path

import click

from benchmarks.harness.brokers import Cluster
from benchmarks.harness.deployment import Deployment
from tests.chaos.scenario import BROKER_FAULTS, WORKER_FAULTS, check, run


@click.command()
@click.option("--seed", default=0)
@click.option("--rate", default=100, help="Events a second.")
@click.option("--faults", default=200)
@click.option("--only", multiple=True, type=click.Choice(WORKER_FAULTS + BROKER_FAULTS))
def main(seed, rate, faults, only):
    folder, began = Path(tempfile.mkdtemp(prefix="ict-chaos-")), time.monotonic()
    print(f"Logs and the brokers' data are in {folder}", flush=True)
    mix = only or 5 * WORKER_FAULTS + BROKER_FAULTS
    kinds = list(itertools.islice(itertools.cycle(mix), faults))
    random.Random(seed).shuffle(kinds)
    with Cluster(folder / "kafka") as cluster, Deployment(cluster.address, folder) as group:
        pauses = run(group, cluster, seed, kinds, rate)
        found = check(group)
        written = sum(group.offsets([group.topic]).values())
        notifications = len(group.records(group.sets))
    for kind in dict.fromkeys(mix):
        own = [pause for fault, pause in pauses if fault == kind]
        print(f"{kind}: {len(own)}, pause {statistics.median(own):.1f} s, at most {max(own):.1f} s")
    print(
        f"seed {seed}: {written:,} events, {faults} faults, {notifications:,} notifications, "
        f"{len(found)} violations, {time.monotonic() - began:.0f} s",
        *found[:20],
        sep="\n",
    )
    raise SystemExit(bool(found))


main()
