"""The deploy files and the ways to install, as far as they run without a container engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from benchmarks.harness.brokers import _free_ports
from benchmarks.harness.deployment import add
from benchmarks.harness.processes import ROOT, Probed, environment, free_port, until
from stream.commands.main import ict as cli

pytestmark = pytest.mark.xdist_group("deploy")

FILES = [ROOT / "Procfile", *(ROOT / "deploy").glob("*.yaml"), ROOT / "deploy/Dockerfile"]
RECIPE = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", "")
DOCKERFILE = re.findall(r"^([A-Z]+) (.*)", RECIPE, re.MULTILINE)
COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
USER = int(dict(DOCKERFILE)["USER"]) if os.geteuid() == 0 else None


def variables(group):
    names = {"BOOTSTRAP": group.address, "TOPIC": group.topic, "TOPICS": group.topic}
    names |= {"NOTIFICATIONS": group.sets, "GROUP": group.group}
    return {f"ICT_{name}": value for name, value in names.items()}


def test_every_flag_and_variable_in_the_deploy_files_exists():
    options = [option for command in cli.commands.values() for option in command.params]
    text = "\n".join(file.read_text() for file in FILES)
    assert set(re.findall(r"ICT_[A-Z_]+", text)) <= {o.envvar for o in options} | {"ICT_PASSWORD"}
    foreign = {"--build", "--profile", "--rm", "--from", "--no-cache-dir", "--bootstrap-server"}
    foreign |= {"--build-arg", "--chown"}
    flags = set(re.findall(r"--[a-z][a-z-]+", text)) - foreign
    assert flags and flags <= {flag for option in options for flag in option.opts}


def test_the_manifests_agree_with_each_other_and_the_image():
    documents = yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text())
    kinds = {document["kind"]: document for document in documents}
    pod, settings = kinds["Deployment"]["spec"]["template"]["spec"], kinds["ConfigMap"]["data"]
    image, lag = dict(DOCKERFILE), kinds["ScaledObject"]["spec"]["triggers"][0]["metadata"]
    assert pod["containers"][0]["ports"][0]["containerPort"] == int(image["EXPOSE"])
    assert f"ICT_HTTP_PORT={image['EXPOSE']}" in image["ENV"]
    assert COMPOSE["serve"]["ports"] == [f"127.0.0.1:8000:{image['EXPOSE']}"]
    assert pod["securityContext"]["runAsUser"] == int(image["USER"]) > 0
    assert (lag["consumerGroup"], lag["topic"]) == (settings["ICT_GROUP"], settings["ICT_TOPICS"])
    assert lag["bootstrapServers"] == settings["ICT_BOOTSTRAP"]
    assert ".svc." in lag["bootstrapServers"]  # KEDA looks from another namespace
    credentials, secret = kinds["TriggerAuthentication"], kinds["Secret"]
    (trigger,) = kinds["ScaledObject"]["spec"]["triggers"]
    assert trigger["authenticationRef"] == credentials["metadata"]
    assert {(one["name"], one["key"]) for one in credentials["spec"]["secretTargetRef"]} == {
        (secret["metadata"]["name"], key) for key in secret["stringData"]
    }
    assert secret["stringData"]["sasl"] == ""  # KEDA knows `none` only from 2.18


def test_the_manifests_fit_the_schemas_of_kubernetes():
    documents = yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text())
    standard = [document for document in documents if "keda.sh" not in document["apiVersion"]]
    version = kubernetes_validate.utils.latest_version()
    for document in standard:
        kubernetes_validate.validate(document, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(standard[0] | {"date": {}}, version, strict=True)


def test_the_dockerfile_passes_hadolint():
    linter = Path(sys.executable).with_name("hadolint")
    subprocess.run([linter, "--failure-threshold", "style", ROOT / "deploy/Dockerfile"], check=True)


def test_honcho_starts_the_procfile_and_every_route_answers(group):
    group.create(1)
    group.send([add("a", [0])])
    port, programs = _free_ports(101), Path(sys.executable).parent
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    env = environment(**variables(group), PORT=str(port), PATH=path)
    with subprocess.Popen([programs / "honcho", "start"], cwd=ROOT, env=env) as honcho:
        try:
            assert group.members() == {"a"}
            text = "\n".join(file.read_text() for file in FILES)
            routes = re.findall(r"(?:path: |:8080)(/\w+)", text)
            assert set(routes) == {"/healthz", "/readyz", "/metrics"}
            for route in routes:
                until(lambda route=route: Probed(port).get(route)[0] == 200, route)
            page = Probed(port + 100)  # honcho gives each process the next hundred
            until(lambda: '"id":"a"' in page.get("/pools/default")[1], "the set")
        finally:
            honcho.terminate()


def shared_python():
    """One that an unprivileged user may run, which one under root's home is not."""
    for python in (sys._base_executable, "/usr/bin/python3", "/usr/local/bin/python3"):
        probe = [python, "-c", "import sys, venv; assert sys.version_info >= (3, 11)"]
        try:
            subprocess.run(probe, user=USER, check=True, cwd="/")
            return python
        except (OSError, subprocess.CalledProcessError):
            continue
    pytest.fail("no Python 3.11 here can be run by a user other than root")


@pytest.fixture(scope="module")
def image():
    """The Dockerfile's own COPY and install lines, in a folder that stands for the file system."""
    with tempfile.TemporaryDirectory() as folder:
        root, source = Path(folder), Path(folder) / "src"
        root.chmod(0o755)
        source.mkdir()
        allowed = (ROOT / ".dockerignore").read_text().split()
        for name in (n for verb, names in DOCKERFILE if verb == "COPY" for n in names.split()[:-1]):
            if not name.startswith(("--", "/")):
                assert f"!{name}" in allowed
                copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
                copy(ROOT / name, source / name)
        install = next(line for verb, line in DOCKERFILE if verb == "RUN")
        line = install.replace("/opt/ict", f"{root}/ict")
        # A system's Python may lack the pip that the base image has, so ours stands in for it.
        line = line.replace("python -m venv", f"{shared_python()} -m venv --without-pip")
        line = line.replace(f"{root}/ict/bin/pip", shlex.join(pip(root)))
        env = environment()
        env.pop("NUMBA_CACHE_DIR", None)  # or the compiled engine would go there
        subprocess.run(line, shell=True, cwd=source, env=env, check=True, umask=0o022)
        shutil.rmtree(source)
        yield root


def pip(root):
    return [sys.executable, "-m", "pip", "-q", "--python", f"{root}/ict/bin/python"]


def container(root, command, settings, **streams):
    """Starts a command with the image's variables and user, and nothing else."""
    line = dict(DOCKERFILE)["ENV"].replace("/opt/ict", f"{root}/ict").replace("$PATH", os.defpath)
    env = dict(pair.split("=") for pair in line.split()) | settings
    return subprocess.Popen(
        command, env=env, cwd=root, user=USER, start_new_session=True, **streams
    )


def test_the_compose_services_run_in_the_image_as_its_user(image, group):
    port, entry = free_port(), json.loads(dict(DOCKERFILE)["ENTRYPOINT"])
    settings = COMPOSE["worker"]["environment"] | variables(group)
    settings |= {"ICT_HTTP_HOST": "127.0.0.1", "ICT_HTTP_PORT": str(port)}
    assert container(image, entry + COMPOSE["topic"]["command"], settings).wait(60) == 0
    group.inputs.append(group.topic)
    script = shutil.copy(ROOT / "examples/feed.py", image)
    feeding = [part.replace("/feed.py", script) for part in COMPOSE["feed"]["entrypoint"]]
    feed = container(image, feeding, settings)
    worker = container(image, entry + json.loads(dict(DOCKERFILE)["CMD"]), settings)
    page, scratch = free_port(), image / "tmp"
    scratch.mkdir()
    scratch.chmod(0o777)
    serving = [part.replace("/tmp", str(scratch)) for part in COMPOSE["serve"]["entrypoint"]]
    server = container(image, serving, settings | {"ICT_HTTP_PORT": str(page)})
    try:
        until(lambda: Probed(port).metric("ict_items") > 50, "the feed")
        os.killpg(feed.pid, 9)
        assert len(group.members()) == 8
        check = [p.replace("8080", str(port)) for p in COMPOSE["worker"]["healthcheck"]["test"][1:]]
        assert container(image, check, settings).wait(60) == 0
        until(lambda: Probed(page).get("/readyz")[0] == 200, "the page")
        assert Probed(page).get("/")[0] == 401
        token = {"Authorization": f"Bearer {(scratch / 'token').read_text().strip()}"}
        for path in ("/", "/page.js", "/page.css", "/pools/default"):  # the files are installed
            with closing(HTTPConnection("127.0.0.1", page)) as client:
                client.request("GET", path, headers=token)
                assert client.getresponse().status == 200
        for process in (worker, server):
            process.terminate()
            assert process.wait(10) == 0
    finally:
        for process in (feed, worker, server):
            if process.poll() is None:
                os.killpg(process.pid, 9)


def test_the_image_needs_no_compiler_at_run_time(image):
    log = shutil.copy(ROOT / "tests/golden/events.jsonl", image)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    output, errors = container(image, ["ict", "replay", log], {}, **pipes).communicate()
    assert json.loads(output)["diversity"] == 5
    assert b"compiling" not in errors


def test_on_a_lesser_processor_a_worker_compiles_before_it_joins(image, group, tmp_path):
    """It can write nowhere: the install is root's, and its home does not exist."""
    group.create(1)
    group.send([add("a", [0])])
    port, log = free_port(), tmp_path / "log"
    settings = variables(group) | {"ICT_HTTP_HOST": "127.0.0.1", "ICT_HTTP_PORT": str(port)}
    settings |= {"NUMBA_CPU_NAME": "generic", "HOME": "/dev/null", "ICT_SESSION_TIMEOUT": "6"}
    settings |= {"NUMBA_OPT": "0"}  # which shortens the wait
    with log.open("w") as file:
        worker = container(image, ["ict", "worker"], settings, stderr=file)
    try:
        until(lambda: "compiling" in log.read_text(), "the notice")
        assert [Probed(port).get(route)[0] for route in ("/healthz", "/readyz")] == [200, 503]
        until(lambda: Probed(port).get("/readyz")[0] == 200, "readiness", 240)
        assert group.members() == {"a"}
        events = [json.loads(line)["event"] for line in log.read_text().splitlines()]
        assert events[:3] == ["started", "compiling the engine", "assigned"]
        assert events.count("assigned") == 1
    finally:
        os.killpg(worker.pid, 9)


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_installed_outside_the_checkout(image, group, tmp_path, kind, monkeypatch):
    for code in (image / "ict").glob("lib/*/site-packages/ict/__pycache__/*.nbc"):
        (image / "ict-stream").mkdir(exist_ok=True)
        shutil.copy(code, image / "ict-stream")  # or each install would compile the engine again
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(image))
    source = f"git+file://{ROOT}"
    if kind == "wheel":
        build = [sys.executable, "-m", "pip", "-q", "wheel", "--no-deps", "-w", tmp_path, ROOT]
        subprocess.run(build, check=True)
        (source,) = tmp_path.glob("*.whl")
    subprocess.run([*pip(image), "install", "--force-reinstall", "--no-deps", source], check=True)
    program = [image / "ict/bin/ict"]
    replay = [*program, "replay", ROOT / "tests/golden/events.jsonl"]
    assert json.loads(subprocess.check_output(replay, cwd=tmp_path))["diversity"] == 5
    demo = subprocess.run([*program, "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert demo.returncode == 2 and 'pip install ".[demo]"' in demo.stderr
    group.create(1)
    group.send([add("a", [0])])
    group.worker(program=program)
    assert group.members() == {"a"}
