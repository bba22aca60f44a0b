"""The real image. `make container` runs this file, which `make test` does not collect.

A container shares this machine's network, and can write nowhere unless it is given a volume.
"""

import json
import os
import secrets
import signal
import subprocess
import time
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import pytest

from benchmarks.harness.notifiers import Notifiers
from benchmarks.harness.processes import Probed, free_port, until
from connectors.text import DEFAULT_MODEL

BUILDAH = Path(__file__).with_name("buildah")
# `buildah run` has no option for a read-only root, so these of the user's folders are made so.
WRITABLE = ["/models", "/run/lock", "/tmp", "/var"]
USER = 10001
OFFLINE = {"HF_HUB_OFFLINE": "1"}
TEXT_OPTIONS = ["--text-field", "title", "--metric", "cosine"]

QUAKE = [
    "Strong earthquake strikes the coast of Chile",
    "Chile's coast is hit by a strong earthquake",
    "Powerful earthquake shakes Chile",
    "Earthquake off Chile damages coastal towns",
]
RATES = [
    "The central bank raises interest rates",
    "Interest rates are raised by the central bank",
    "Central bank lifts interest rates again",
]
TITLES = [*QUAKE, *RATES, "Museum returns bronze statues"]


def buildah(*arguments):
    return subprocess.check_output([BUILDAH, *arguments], text=True).strip()


class Volume(NamedTuple):
    folder: Path
    mode: str = "ro"


class Container(Probed):
    """A command of the image, under the image's entry point, user and variables.

    `volumes` are by their place in the container.
    """

    def __init__(self, log, arguments, volumes=None, **variables):
        super().__init__(free_port())
        self._log = log
        self._name = buildah("from", "--pull-never", "ict-stream")
        settings = json.loads(buildah("inspect", self._name))["OCIv1"]["config"]
        variables |= {"ICT_HTTP_HOST": "127.0.0.1", "ICT_HTTP_PORT": self.port}
        run = [BUILDAH, "run", *(f"--env={name}={value}" for name, value in variables.items())]
        root = buildah("mount", self._name)
        read_only = {place: Volume(Path(root + place)) for place in WRITABLE}
        for place, volume in (read_only | (volumes or {})).items():
            run.append(f"--volume={volume.folder}:{place}:{volume.mode}")
        run += [self._name, "--", *settings["Entrypoint"], *map(str, arguments)]
        with log.open("w") as file:
            self.process = subprocess.Popen(run, stdin=subprocess.DEVNULL, stdout=file, stderr=file)

    def log(self):
        return self._log.read_text()

    def ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log()
            return self.get("/readyz")[0] == 200

        until(is_ready, "the container to be ready", 180)
        return self

    def command(self):
        """The folder in /proc of the image's own process, which is buildah's last descendant."""
        folder = Path(f"/proc/{self.process.pid}")
        while children := "".join(map(Path.read_text, folder.glob("task/*/children"))).split():
            folder = Path("/proc", children[0])
        return folder

    def writable(self):
        """What the user could write to, apart from devices and the kernel's files."""
        find = ["find", "/", "-xdev", "-writable", "!", "-type", "l", "!", "-path", "/dev*"]
        chroot = ["chroot", f"--userspec={USER}:0", self.command() / "root"]
        found = subprocess.run(chroot + find, capture_output=True, text=True)
        assert found.returncode == 0 or "Permission denied" in found.stderr, found.stderr
        return found.stdout.splitlines()

    def stop(self):
        """As an engine does. Gives the exit status."""
        os.kill(int(self.command().name), signal.SIGTERM)
        return self.process.wait(15)

    def remove(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(int(self.command().name), signal.SIGKILL)
            self.process.wait()
        buildah("rm", self._name)


@pytest.fixture
def start(tmp_path):
    containers = []

    def start(*arguments, **settings):
        containers.append(Container(tmp_path / f"{len(containers)}.log", arguments, **settings))
        return containers[-1]

    yield start
    for container in containers:
        print(container.log())  # shown if the test has failed
        container.remove()


@pytest.fixture
def volume(tmp_path):
    folder = tmp_path / "volume"
    folder.mkdir()
    os.chown(folder, USER, 0)
    return folder


def fetch(server, path, token):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=10)) as client:
        client.request("GET", path, headers={"Authorization": f"Bearer {token}"})
        response = client.getresponse()
        return json.load(response) if response.status == 200 else {}


def test_from_texts_to_a_push_and_a_clean_stop(start, group, volume):
    group.create(2)
    stories = f"{group.group}-stories"
    notifiers = Notifiers(group, 1, stories)
    rows = [{"id": id, "title": title, "ts": time.time()} for id, title in enumerate(TITLES)]
    group.send((str(row["id"]), json.dumps(row)) for row in rows)
    token = secrets.token_urlsafe()
    (volume / "token").write_text(token)

    options = [*TEXT_OPTIONS, "--strategy", "stories", "--stories", stories]
    worker = start("worker", *group.arguments(), *options, **OFFLINE).ready()
    group.settle()
    assert worker.metric("ict_embedded_total") == len(TITLES)

    notifiers.subscribe([{"id": "p1", "like": ["an earthquake in Chile"], "min_heat": 2}])
    notifier = start("notify", *notifiers.arguments(), "--model", DEFAULT_MODEL, **OFFLINE).ready()
    notifiers.settle()
    (push,) = until(notifiers.sent, "the push")["p1"]
    (item,) = push["items"]
    assert item["data"]["title"] in QUAKE

    topics = ["--bootstrap", group.address, "--notifications", group.sets, "--stories", stories]
    secret = {"/mnt": Volume(volume)}
    server = start("serve", *topics, "--token-file", "/mnt/token", volumes=secret).ready()
    assert server.get("/pools/default")[0] == 401
    shown = fetch(server, "/pools/default", token)
    assert shown["items"] == group.notifications()[-1]["items"]
    hottest, second, *_ = fetch(server, "/pools/default/stories", token)["stories"]
    assert {one["data"]["title"] for one in hottest["items"]} == set(QUAKE)
    assert {one["data"]["title"] for one in second["items"]} == set(RATES)

    for container in (worker, notifier, server):
        command = container.command()
        assert b"/opt/ict/bin/ict" in (command / "cmdline").read_bytes()
        assert f"Uid:\t{USER}\t{USER}\t" in (command / "status").read_text()
        assert container.writable() == []
        assert container.stop() == 0
        assert "compiling" not in container.log()
    for container in (worker, notifier):
        lines = [json.loads(line) for line in container.log().splitlines()]
        assert {line["level"] for line in lines} == {"info"}


def test_a_model_that_is_not_built_in_needs_a_volume_once(start, volume, tmp_path):
    """An empty folder hides the model of this build."""
    data = tmp_path / "data"
    data.mkdir()
    (data / "titles.csv").write_text("\n".join(["title", *TITLES]))

    def select(mode, **variables):
        volumes = {"/mnt": Volume(data), "/models": Volume(volume, mode)}
        arguments = ["select", "/mnt/titles.csv", "--k", 3, *TEXT_OPTIONS]
        container = start(*arguments, volumes=volumes, **variables)
        return container.process.wait(300), container.log()

    status, log = select("ro")
    assert status == 2 and "Read-only file system: '/models" in log
    for status, log in (select("rw"), select("ro", **OFFLINE)):
        assert status == 0 and TITLES[-1] in log
