"""`ict` commands in processes that are forked from one which has the engine loaded.

Loading takes two seconds, and the tests start hundreds of commands. Benchmarks start theirs afresh.
"""

import importlib
import multiprocessing
import os
import subprocess
import sys

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["pytest", "benchmarks.harness.preload"])


class Forked:
    """The part of `subprocess.Popen` that the tests use. `paths` are by file descriptor."""

    def __init__(self, arguments, env, paths):
        self._process = _SERVER.Process(target=_run, args=(arguments, env, paths), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("ict", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


def _run(arguments, env, paths):
    os.environ.clear()
    os.environ.update(env)
    for number, path in paths.items():
        os.dup2(os.open(path, os.O_WRONLY if number else os.O_RDONLY), number)
    sys.argv, sys.stdin = ["ict", *arguments], os.fdopen(0)
    importlib.import_module("stream.commands.main").main()
