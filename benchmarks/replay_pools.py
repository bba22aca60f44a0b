"""`ict replay` on many small pools, against a dictionary of pools that reruns GMM in numpy."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import msgpack
import numpy as np

from benchmarks import data
from benchmarks.harness.deployment import add
from benchmarks.harness.processes import ICT, ROOT
from benchmarks.section import table
from stream.core.shard.shard import MAX_POOLS

K, WINDOW, EVERY, EVENTS = 10, 100, 100, 200  # the last for each pool


def cost(*command: object, status: int = 0) -> tuple[float, int]:
    """A program's processor seconds, and its peak memory in MiB."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet, cwd=ROOT)
    _, ended, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024


def write(log: Path, source: data.Noisy, homes: np.ndarray) -> None:
    with log.open("wb") as file:
        for id, (home, vector) in enumerate(zip(homes, source.rows(len(homes)), strict=True)):
            file.write(msgpack.packb(add(str(id), vector, pool=f"pool-{home}")))


def run(folder: Path) -> str:
    source, rows = data.Noisy(data.headlines(folder).vectors), []
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch) / "log.msgpack"
        replay = [*ICT, "replay", log, "--metric", "cosine", "--window", WINDOW, "--every", EVERY]
        for pools in (100, 1000, 10_000):
            write(log, source, np.random.default_rng(0).integers(pools, size=pools * EVENTS))
            ours, memory = cost(*replay)
            script = sys.executable, "-m", "benchmarks.by_hand", log, K, WINDOW, EVERY
            plain = f"{cost(*script, 'queue')[0] / ours:.2f}" if pools <= 1000 else ""
            ratios = plain, f"{cost(*script, 'matrix')[0] / ours:.2f}"
            rows.append([f"{pools:,}", f"{ours:.1f} s", f"{memory} MiB", *ratios])
        write(log, source, np.arange(MAX_POOLS + 1000))
        refusing = cost(*replay, status=2)[0]
    header = [
        "Pools",
        "`ict replay`",
        "Its peak memory",
        "Over the plain script",
        "Over the tuned one",
    ]
    return (
        f"{table(header, rows)}\n\nA log with an item for each of {MAX_POOLS + 1000:,} pools, "
        f"which is past the limit, takes {refusing:.0f} s."
    )
