"""The long fault test: `make chaos`."""

import itertools
import random
import statistics
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import click

from benchmarks.harness.brokers import Cluster
from benchmarks.harness.deployment import Deployment
from tests.chaos.audience import Audience
from tests.chaos.scenario import BROKER_FAULTS, NOTIFIER_FAULTS, WORKER_FAULTS, check, run


@click.command()
@click.option("--seed", default=0)
@click.option("--rate", default=100, help="Events a second.")
@click.option("--faults", default=200)
@click.option(
    "--only", multiple=True, type=click.Choice(WORKER_FAULTS + NOTIFIER_FAULTS + BROKER_FAULTS)
)
@click.option(
    "--strategy",
    default="stories",
    type=click.Choice(["stories", "stable"]),
    help="Only with stories are there notifiers.",
)
def main(seed, rate, faults, only, strategy):
    folder, began = Path(tempfile.mkdtemp(prefix="ict-chaos-")), time.monotonic()
    print(f"Logs and the brokers' data are in {folder}", flush=True)
    stories = strategy == "stories"
    if not stories and set(only) & set(NOTIFIER_FAULTS):
        raise click.UsageError("a notifier's fault needs --strategy stories")
    mix = only or 4 * WORKER_FAULTS + 2 * NOTIFIER_FAULTS * stories + BROKER_FAULTS
    kinds = list(itertools.islice(itertools.cycle(mix), faults))
    random.Random(seed).shuffle(kinds)
    with Cluster(folder / "kafka") as cluster, Deployment(cluster.address, folder) as group:
        with Audience(group, seed) if stories else nullcontext() as audience:
            pauses = run(group, cluster, seed, kinds, rate, audience)
            found = check(group, audience)
            if audience:
                print(
                    f"{len(audience.stories()):,} story records, {len(audience.pushes()):,} pushes"
                )
        written = sum(group.offsets([group.topic]).values())
        notifications = len(group.records(group.sets))
    for kind in dict.fromkeys(kind for kind in mix if kind in kinds):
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
