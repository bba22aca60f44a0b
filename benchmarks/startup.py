"""How long a command takes before its first event, on a fresh copy of the library."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness.processes import ROOT
from benchmarks.section import table


def run(folder: Path) -> str:
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(ROOT / "ict", f"{copy}/ict", ignore=shutil.ignore_patterns("__pycache__"))
        Path(copy, "log.jsonl").write_text('{"id": "a", "vector": [0]}\n')
        command = [sys.executable, "-c", "from stream.commands.main import main; main()"]
        env = {"PATH": os.defpath, "HOME": copy}

        def timed(*arguments: str) -> float:
            began = time.monotonic()
            subprocess.run(
                [*command, *arguments], cwd=copy, env=env, capture_output=True, check=True
            )
            return time.monotonic() - began

        first = timed("replay", "log.jsonl")
        later = min(timed("replay", "log.jsonl") for _ in range(5))
        times = first, later, min(timed("--help") for _ in range(5))
    header = ["The first `ict replay`", "A later one", "`ict --help`"]
    return table(header, [[f"{took:.1f} s" for took in times]])
