"""Real processes for tests and benchmarks: `ict` commands, and waiting for them."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

from benchmarks.harness.forked import Forked

ROOT = Path(__file__).parents[2]
ICT = [str(Path(sys.executable).with_name("ict"))]
QUIET = {"log_level": 0}  # for librdkafka
FORK = False  # the tests set it


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**variables):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ICT_")}
    return clean | variables


def ict(*arguments, input="", timeout=120, **variables):
    """Runs a command to its end."""
    if any(name.startswith("PYTHON") for name in variables):  # which only a new interpreter reads
        command, env = ICT + list(map(str, arguments)), environment(**variables)
        return subprocess.run(
            command, input=input, env=env, capture_output=True, text=True, timeout=timeout
        )
    with tempfile.TemporaryDirectory() as folder:
        paths = {number: Path(folder, str(number)) for number in range(3)}
        for number, path in paths.items():
            path.write_text("" if number else input)
        process = Forked(list(map(str, arguments)), environment(**variables), paths)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(
            arguments, status, *map(Path.read_text, (paths[1], paths[2]))
        )


def until(condition, what, seconds=60):
    """Waits for a true value, and returns it."""
    deadline, pause = time.monotonic() + seconds, 0.03
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause := min(1.2 * pause, 0.15))  # a look takes the processor from the rest
    return value


class Process:
    process = None

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def wake(self):
        self.process.send_signal(signal.SIGCONT)


class Probed:
    """A worker's HTTP port."""

    def __init__(self, port):
        self.port = port

    def get(self, path):
        """Status and body; 0 if nothing listens."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, name):
        """The sum of the samples that start with `name`."""
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(name))


class Worker(Probed, Process):
    """`ict worker` or `ict notify`, with its log in a file and its HTTP port open."""

    def __init__(self, log, *arguments, program=ICT, command="worker", **variables):
        super().__init__(free_port())
        self._log = Path(log)
        arguments = list(map(str, [command, "--http-port", self.port, *arguments]))
        env = environment(**variables)
        with self._log.open("w") as file:
            if FORK and program is ICT:
                self.process = Forked(arguments, env, {2: self._log})
            else:
                self.process = subprocess.Popen([*program, *arguments], env=env, stderr=file)

    def log(self):
        return self._log.read_text()

    def lines(self):
        return [json.loads(line) for line in self.log().splitlines(True) if line.endswith("\n")]

    def logged(self, event):
        return [line for line in self.lines() if line["event"] == event]

    def ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log()
            return self.get("/readyz")[0] == 200

        until(is_ready, "the worker to be ready", 120)
        return self

    def refusal(self):
        """The last line of a worker that ends with status 2."""
        assert self.process.wait(60) == 2 and "Traceback" not in self.log(), self.log()
        return self.log().splitlines()[-1]

    def stop(self):
        self.process.terminate()
        assert self.process.wait(10) == 0, self.log()
