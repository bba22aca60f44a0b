"""The command line of the atheris fuzzers.

It imports nothing of `connectors`, since atheris must be the first to.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path


def main(fuzz, targets):
    """Calls `fuzz(target, seconds, corpus)` of the main module, in a process for each target."""
    module = sys.modules[fuzz.__module__]
    parser = argparse.ArgumentParser(description=module.__doc__)
    parser.add_argument("--target", choices=targets, help="only this one")
    parser.add_argument("--seconds", type=int, default=120, help="for each target")
    parser.add_argument("--corpus", type=Path, help="a folder in which to keep the inputs")
    arguments = parser.parse_args()
    if arguments.target and arguments.corpus:
        fuzz(arguments.target, arguments.seconds, arguments.corpus)
    for target in [arguments.target] if arguments.target else targets:
        with tempfile.TemporaryDirectory() as folder:  # atheris ends its process
            own = [f"--target={target}", f"--corpus={arguments.corpus or folder}"]
            own += [f"--seconds={arguments.seconds}"]
            subprocess.run([sys.executable, "-m", module.__spec__.name, *own], check=True)
