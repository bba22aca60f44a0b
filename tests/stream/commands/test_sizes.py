"""A k or a number of shards that cannot fit is refused. A k that only means "all" is not."""

import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import ict
from benchmarks.harness.processes import ROOT
from stream.commands.main import ict as commands

EVENTS = str(ROOT / "tests/golden/events.jsonl")


@pytest.mark.parametrize("command", [["replay", EVENTS], ["evaluate", EVENTS], ["demo"]])
def test_too_many_shards_are_refused(command):
    done = CliRunner().invoke(commands, [*command, "--shards", "10000000"])
    assert done.exit_code == 2
    assert "'--shards': one process runs at most 10,000 shards, not 10,000,000" in done.stderr


@pytest.mark.parametrize("k", [10**9, 10**30])
@pytest.mark.parametrize("command", ["replay", "replay --strategy popular", "select", "evaluate"])
def test_a_huge_k_means_all(command, k):
    done = CliRunner().invoke(commands, [*command.split(), EVENTS, "--k", str(k)])
    assert done.exit_code == 0, done.output
    if command != "evaluate":
        last = json.loads(done.stdout.splitlines()[-1])
        assert len(last["items"]) == last["pool_size"]


def test_a_k_whose_tables_cannot_fit_is_refused():
    X = np.arange(1_000_000)[:, None] % 3
    refusal = "k is too large: popular needs 12,000 GB to pick 1,000,000 of 1,000,000 items"
    with pytest.raises(MemoryError, match=refusal):
        ict.select(X, 10**9, method="popular")
    pool = ict.Diversifier(10**9, strategy="popular")
    pool.add(["a"], [[0]])
    with pytest.raises(MemoryError, match=refusal):
        pool.add(range(1, len(X)), X[1:])
    assert pool.select().ids == ["a"]


def test_a_command_refuses_such_a_k_in_one_line(tmp_path):
    np.save(tmp_path / "many.npy", np.arange(20_000.0)[:, None] % 3)
    small = "import os; real = os.sysconf; os.sysconf = lambda n: 2**18 if 'PHYS' in n else real(n)"
    code = f"{small}; from stream.commands.main import main; main()"
    line = ["select", tmp_path / "many.npy", "--method", "popular", "--k", "20000"]
    done = subprocess.run([sys.executable, "-c", code, *line], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr == (
        "ict: k is too large: popular needs 5 GB to pick 20,000 of 20,000 items, "
        "and this machine has 1 GB; choose a smaller k\n"
    )
