"""The server's Kubernetes manifest, and the alert rules."""

import re

import kubernetes_validate
import yaml
from prometheus_client import REGISTRY

import stream.worker.metrics  # noqa: F401  # which fills the registry
from benchmarks.harness.processes import ROOT, until
from stream.web.board import Board
from stream.web.metrics import Metrics
from tests.stream.web.serving import command, note


def documents(name):
    return list(yaml.safe_load_all((ROOT / "deploy" / name).read_text()))


def test_the_manifest_fits_the_schemas_and_its_command_answers_its_probes(group, tmp_path):
    for document in documents("kubernetes-serve.yaml"):
        version = kubernetes_validate.utils.latest_version()
        kubernetes_validate.validate(document, version, strict=True)
    deployment, service, _ = documents("kubernetes-serve.yaml")
    pod = deployment["spec"]["template"]
    (container,) = pod["spec"]["containers"]
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
    settings = documents("kubernetes.yaml")[0]
    assert container["envFrom"][0]["configMapRef"] == settings["metadata"]

    group.create(1, group.sets)
    group.send([("default", note())], group.sets)
    (tmp_path / "token").write_text("secret")
    mount = container["volumeMounts"][0]["mountPath"]
    arguments = [part.replace(mount, str(tmp_path)) for part in container["args"]]
    variables = settings["data"] | {"ICT_BOOTSTRAP": group.address, "ICT_NOTIFICATIONS": group.sets}
    paths = [probe["httpGet"]["path"] for name, probe in container.items() if "Probe" in name]
    with command(*arguments, **variables) as server:
        for path in [*paths, pod["metadata"]["annotations"]["prometheus.io/path"]]:
            until(lambda path=path: server.http.get(path)[0] == 200, path)
        assert server.http.metric("ict_serve_pools") == 1
        assert server.http.get("/pools")[0] == 401


async def test_the_alerts_name_only_metrics_that_exist():
    board = Board(print)
    await board.post("here", note())
    families = [*REGISTRY.collect(), *Metrics(board).collect()]
    known = {one.name + ("_total" if one.type == "counter" else "") for one in families}
    rules = [rule for group in documents("alerts.yaml")[0]["groups"] for rule in group["rules"]]
    for rule in rules:
        assert set() < set(re.findall(r"ict_\w+", rule["expr"])) <= known, rule["alert"]
