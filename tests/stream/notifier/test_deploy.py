"""The notifier's entries in the deploy files, and the sender, against a real broker."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import kubernetes_validate
import yaml

from benchmarks.harness.notifiers import Notifiers
from benchmarks.harness.processes import ROOT, Probed, Worker, environment, free_port, until
from tests.stream.notifier.news import story

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@contextmanager
def running(command, **variables):
    env = environment(PATH=PATH, **variables)
    with subprocess.Popen(command, env=env, cwd=ROOT, start_new_session=True) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


class Webhook(BaseHTTPRequestHandler):
    """It is busy at the first request."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.got.append((self.headers["Idempotency-Key"], body))
        self.send_response(204 if self.server.got[1:] else 503)
        self.end_headers()


def test_from_the_manifests_settings_through_the_procfile_and_the_sender_to_a_webhook(group):
    documents = list(yaml.safe_load_all((ROOT / "deploy/kubernetes-notify.yaml").read_text()))
    for document in documents:
        version = kubernetes_validate.utils.latest_version()
        kubernetes_validate.validate(document, version, strict=True)
    settings, deployment, _ = documents
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    assert container["envFrom"][0]["configMapRef"] == settings["metadata"]
    assert container["args"] == ["notify"]

    notifiers, port = Notifiers(group, 1), free_port()
    notifiers.subscribe([{"id": "a b", "quiet": "none", "gap": 0}])
    notifiers.tell([story("a", 20, time.time()), story("b", 10, time.time())])
    own = {"BOOTSTRAP": group.address, "GROUP": group.group, "STORIES": notifiers.stories}
    own |= {"SUBSCRIBERS": notifiers.subscribers, "PUSHES": notifiers.pushes}
    variables = {name: own.get(name[4:], value) for name, value in settings["data"].items()}
    line = re.search("^notify: (.*)", (ROOT / "Procfile").read_text(), re.MULTILINE)[1]
    with (
        running(["sh", "-c", line], PORT=str(port), **variables),
        ThreadingHTTPServer(("127.0.0.1", 0), Webhook) as webhook,
    ):
        for probe in (one for name, one in container.items() if "Probe" in name):
            until(lambda at=probe["httpGet"]: Probed(port).get(at["path"])[0] == 200, "a probe")
        webhook.got, url = [], f"http://127.0.0.1:{webhook.server_port}/push"
        Thread(target=webhook.serve_forever, daemon=True).start()
        with running([sys.executable, "examples/sender.py", group.address, notifiers.pushes, url]):
            until(lambda: len(webhook.got) == 3, "the posts")
        webhook.shutdown()
    first, second = notifiers.sent()["a b"]
    assert webhook.got == [("a%20b:1", first), ("a%20b:1", first), ("a%20b:2", second)]


def test_the_compose_profile_goes_from_items_to_a_push(group, tmp_path):
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    variables = services["notify"]["environment"] | {"ICT_BOOTSTRAP": group.address}
    variables["ICT_TOPICS"] = group.create(1)
    group.send({"id": id, "vector": [48, id], "ts": time.time()} for id in range(12))

    def own(words):
        """With this test's names for the groups and topics."""
        names = r"(--(?:group|notifications|stories|subscribers|pushes|topic)\s)(\S+)"
        return re.sub(names, rf"\1{group.group}-\2", "\v".join(words)).split("\v")

    env = environment(PATH=PATH, **variables)
    subprocess.run(own(services["people"]["entrypoint"]), env=env, check=True)
    for name in ("stories", "notify"):
        command, *options = own(services[name]["command"])
        group.workers.append(Worker(tmp_path / name, *options, command=command, **variables))
        group.workers[-1].ready()
    (push,) = until(lambda: group.records(f"{group.group}-pushes"), "the push")
    assert json.loads(push.value())["items"][0]["similar"] == 11
