"""The cache of machine code, in real processes on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from benchmarks.harness.processes import ROOT
from ict.space import compiler

NOTICE = "ict: compiling the engine for this machine, once\n"


@pytest.fixture
def copy(tmp_path):
    """Every kernel is in this copy's cache, wherever the tests' own process keeps them."""
    shutil.copytree(ROOT / "ict", tmp_path / "ict")
    for folder in reversed(list(compiler._folders())):
        for file in folder.glob("*.nbc"):
            shutil.copy(file, tmp_path / "ict/__pycache__")
    return tmp_path


def run(folder, code, *arguments):
    env = {"PATH": os.defpath, "HOME": str(folder / "home"), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=True)


def replay(folder):
    code = "from stream.commands.main import main; main()"
    done = run(folder, code, "replay", ROOT / "tests/golden/events.jsonl")
    assert json.loads(done.stdout)["diversity"] == 5
    return done.stderr


def test_a_damaged_file_is_compiled_again_with_a_notice_into_the_next_folder_that_takes_it(copy):
    assert NOTICE not in replay(copy)
    (file,) = (copy / "ict/__pycache__").glob(f"*.separation.{sys.implementation.cache_tag}.nbc")
    code = bytearray(file.read_bytes())
    code[len(code) // 2] ^= 1
    (copy / "home/.cache/ict-stream").mkdir(parents=True)
    (copy / "home/.cache/ict-stream" / file.name).write_bytes(code)
    file.unlink()
    file.mkdir()  # so that not even root can write it
    assert replay(copy).startswith(NOTICE)
    assert NOTICE not in replay(copy)
    assert [path.name for path in file.parent.glob(f"{file.name}*")] == [file.name]


def test_a_change_to_any_source_outdates_the_cache(copy):
    code = "import os, ict.engine as e; e.prepare(lambda: os.write(1, b'miss') and os._exit(0))"
    assert run(copy, code).stdout == ""
    with (copy / "ict/space/arrays.py").open("a") as file:
        file.write("# a change\n")
    assert run(copy, code).stdout == "miss"
