"""The cache of machine code, in real processes on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.harness.processes import ROOT

NOTICE = "ict: compiling the engine for this machine, once\n"


@pytest.fixture
def copy(tmp_path):
    """Every kernel is in this copy's cache, wherever the tests' own process keeps them."""
    shutil.copytree(ROOT / "ict", tmp_path / "ict")
    cache = tmp_path / "ict/__pycache__"
    cache.mkdir(exist_ok=True)
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folders = [home / "ict-stream", ROOT / "ict/__pycache__"]  # the last wins
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.append(Path(chosen, "ict-stream"))
    for folder in folders:
        for file in folder.glob("*.nbc"):
            shutil.copy(file, cache)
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


def compiled_by(folder, code):
    """What the code prints, and the kernels whose machine code it writes."""

    def files():
        return {(file.name, file.stat().st_ino) for file in folder.glob("ict/__pycache__/*.nbc")}

    before = files()
    printed = run(folder, code).stdout.strip()
    return printed, {name.split(".")[-3] for name, _ in files() - before}


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))
    for bytecode in file.parent.glob(f"__pycache__/{file.stem}.*.pyc"):
        bytecode.unlink()  # Python misses an edit of the same length within a second


def test_an_edit_that_changes_no_kernel_compiles_nothing(copy):
    edit(copy / "ict/options.py", "base: float = 2.0", "base: float = 3.0")
    edit(copy / "ict/space/distances.py", "import math\n", "import math\n\n# Lines move.\n")
    edit(copy / "ict/space/distances.py", "The smallest distance", "The least distance")
    head = "def distance(space: Space, a: int, b: int) -> float:\n"
    edit(copy / "ict/space/distances.py", head, f'{head}    """New."""\n')
    code = "import ict.engine; ict.engine.prepare(lambda: print('miss'))"
    assert compiled_by(copy, code) == ("", set())


PARTS = """
from typing import NamedTuple
from ict.space.compiler import inner_kernel
STEP = 1
class Pair(NamedTuple):
    left: int
    right: int
@inner_kernel
def stepped(number: int) -> int:
    return number + STEP
"""
CALLERS = """
from ict.space.compiler import lean_kernel, prepare
from parts import Pair, stepped
@lean_kernel
def first(pair: Pair) -> int:
    return pair.left
@lean_kernel
def middle(number: int) -> int:
    return stepped(number)
def scaled(factor):
    @lean_kernel
    def outer(number: int) -> int:
        return factor * middle(number)
    return outer
outer = scaled(10)
prepare()
print(first(Pair(left=7, right=8)), outer(3))
"""


def test_an_edit_compiles_the_kernels_that_it_changes_and_their_callers(copy):
    parts, callers = copy / "parts.py", copy / "callers.py"
    parts.write_text(PARTS)
    callers.write_text(CALLERS)
    assert compiled_by(copy, "import callers") == ("7 40", {"first", "middle", "outer"})
    for file, old, new, printed, kernels in [
        (parts, "STEP = 1", "STEP = 2", "7 50", {"middle", "outer"}),
        (parts, "number + STEP", "number * STEP", "7 60", {"middle", "outer"}),
        (parts, "left: int\n    right", "right: int\n    left", "7 60", {"first"}),
        (callers, "scaled(10)", "scaled(11)", "7 66", {"outer"}),
    ]:
        edit(file, old, new)
        assert compiled_by(copy, "import callers") == (printed, kernels)


def test_a_kernel_that_names_a_value_of_an_unknown_kind_is_refused(copy):
    (copy / "parts.py").write_text(PARTS)
    (copy / "callers.py").write_text("import parts" + CALLERS.replace("pair.left", "parts.STEP"))
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run(copy, "import callers")
    assert "kernel callers.first: the cache" in failure.value.stderr
    assert "could not tell a change in <module 'parts'" in failure.value.stderr
