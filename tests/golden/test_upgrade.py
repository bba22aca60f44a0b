"""Today's worker takes over a group from the real worker of an earlier commit."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import ROOT, environment, until
from tests.chaos.checker import stored_items
from tests.ict.reference import check_rules

pytestmark = pytest.mark.xdist_group("upgrade")

K = 3
HOUR = 3600
WINDOW = 10 * HOUR  # the clock runs on in real time, so no item is near its edge
START = 1_767_605_400
OPTIONS = ["--k", K, "--budget", 4, "--window", f"{WINDOW}s"]
LEAST = 0.5
RULES = ["--min-distance", LEAST, "--cooldown", "48h", "--cap-field", "kind", "--cap", 1]
WAVES = {"large": 30, "small": 3, "single": 1}  # the items that a pool gets at a time


class Release(NamedTuple):
    commit: str
    command: str  # the module that has `main`
    has_rules: bool


RELEASES = [
    Release("f32dee6", "stream.cli", False),
    Release("3a5e3d2", "stream.commands.main", True),
]


class OldWorker(NamedTuple):
    program: list
    variables: dict
    has_rules: bool


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.commit)
def old(request, tmp_path_factory):
    release = request.param
    folder = tmp_path_factory.mktemp(release.commit)
    packages = ["ict", "connectors", "stream"]
    try:
        command = ["git", "archive", release.commit, *packages]
        archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"this needs git, and a clone that has commit {release.commit}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)

    python = [sys.executable, "-P", "-c"]  # -P keeps the working folder off the path
    variables = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}
    where = "; ".join(f"import {name}; print({name}.__path__[0])" for name in packages)
    found = subprocess.check_output([*python, where], env=environment(**variables), text=True)
    assert found.splitlines() == [str(folder / name) for name in packages]
    program = [*python, f"from {release.command} import main; main()"]
    return OldWorker(program, variables, release.has_rules)


class Item(NamedTuple):
    pool: str
    vector: tuple
    data: dict
    ts: int


class Feed:
    """Sends events, and keeps the items that should be live."""

    def __init__(self, group, has_rules):
        self.group = group
        self.has_rules = has_rules
        self.random = np.random.default_rng(0)
        self.now = START
        self.items = {}
        self.pins = set()

    def item(self, pool, vector=None):
        self.now += 1
        vector = self.random.integers(1000, size=2) if vector is None else vector
        return Item(pool, tuple(map(float, vector)), {"kind": self.now % 5}, self.now)

    def add(self, items):
        self.items |= items
        self.group.send(
            add(id, one.vector, pool=one.pool, ts=one.ts, data=one.data)
            for id, one in items.items()
        )
        self.group.settle()

    def wave(self, hour):
        self.now = START + hour * HOUR
        ids = {f"{pool} {hour} {n}": pool for pool, count in WAVES.items() for n in range(count)}
        self.add({id: self.item(pool) for id, pool in ids.items()})

    def remove(self, ids):
        for id in ids:
            del self.items[id]
        self.group.send(remove(id, ts=self.now) for id in ids)
        self.group.settle()

    def pin(self, id):
        self.pins.add(id)
        self.group.send([{"op": "pin", "id": id}])
        self.group.settle()

    def live(self, pool=None):
        return {
            id: one
            for id, one in self.items.items()
            if pool in (None, one.pool) and (one.ts > self.now - WINDOW or id in self.pins)
        }

    def last(self, pool):
        """It checks that `seq` has no gap, and that each set follows from the one before."""
        return self.group.notifications(pool)[-1]

    def free_member(self, pool):
        return next(one["id"] for one in self.last(pool)["items"] if one["id"] not in self.pins)

    def check(self, pool):
        """For a pool whose set has just changed, so that its last figures are current."""
        note, live = self.last(pool), self.live(pool)
        members = {one["id"]: one["data"] for one in note["items"]}
        assert members == {id: live[id].data for id in members}
        assert note["pool_size"] == len(live)
        vectors = {id: one.vector for id, one in live.items()}
        kinds = {id: one.data["kind"] for id, one in live.items()}
        figures = note["diversity"], note["upper_bound"]
        rules = {"cap": 1} if self.has_rules else {}
        pins = self.pins & live.keys()
        check_rules(list(members), figures, vectors, kinds, pins, K, "euclidean", **rules)

    def is_stored(self):
        stored = stored_items(self.group.records(f"{self.group.group}.shard-state"))
        return stored == {id: (one.pool, one.vector, one.data) for id, one in self.live().items()}


def test_a_group_goes_on_after_an_upgrade(group, old):
    options = OPTIONS + RULES if old.has_rules else OPTIONS
    feed = Feed(group, old.has_rules)
    group.create(2)
    worker = group.worker(*options, program=old.program, **old.variables).ready()
    feed.wave(hour=0)
    if old.has_rules:
        feed.pin("large 0 0")
    feed.wave(hour=6)
    feed.wave(hour=12)
    feed.add({"far": feed.item("large", [5000, 5000]), "only": feed.item("emptied", [0, 0])})
    feed.remove(["far", "only", "large 6 1"])
    until(feed.is_stored, "the first wave to expire")
    group.settle()
    worker.stop()
    before = {pool: group.notifications(pool) for pool in [*WAVES, "emptied"]}
    assert any("far" in note["added"] for note in before["large"])
    assert before["emptied"][-1]["removed"] == ["only"]

    # New pools make every shard and merger take a step.
    group.worker(*options).ready()
    feed.add({f"new {n}": feed.item(f"new {n}") for n in range(8)})
    assert group.members("new 0") == {"new 0"}
    assert {pool: group.notifications(pool) for pool in before} == before
    assert feed.is_stored()

    # A member that is sent again as it was changes no set.
    members = {pool: before[pool][-1]["items"] for pool in WAVES}
    feed.add({id: feed.items[id] for id in map(feed.free_member, WAVES)})
    for pool in WAVES:
        assert feed.last(pool)["items"] == members[pool]
        assert all(n["reason"] == "layer" for n in group.notifications(pool)[len(before[pool]) :])

    feed.remove([feed.free_member(pool) for pool in WAVES])
    for pool in WAVES:
        feed.check(pool)

    feed.add({"repeat": feed.item("emptied", [0.25, 0])})
    feed.check("emptied")
    assert feed.last("emptied").get("fresh") == ([] if old.has_rules else None)
    feed.add({"news": feed.item("emptied", [9, 9])})
    assert feed.last("emptied").get("fresh") == (["news"] if old.has_rules else None)

    feed.wave(hour=18)
    until(feed.is_stored, "the second wave to expire")
    group.settle()
    feed.remove([feed.free_member(pool) for pool in WAVES])
    for pool in WAVES:
        feed.check(pool)
