"""Probes, metrics, logs and the programs that subscribe."""

import asyncio
import json
import os
import pty
import select
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment, add, remove
from benchmarks.harness.processes import ICT, ROOT, environment, free_port, ict, until
from stream.worker.service import Worker


def on_a_terminal(arguments, wanted):
    """What a command shows, up to the text `wanted`."""
    ours, theirs = pty.openpty()
    env, shown = environment(TERM="xterm", COLUMNS="120", LINES="40"), bytearray()

    def has_shown():
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 65536))
        return wanted.encode() in shown

    command = [*ICT, *map(str, arguments)]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=env) as process:
        try:
            until(has_shown, wanted)
        finally:
            process.kill()
    os.close(ours), os.close(theirs)
    return shown.decode()


def test_metrics_count_what_happened_with_few_labels(group):
    group.create(2)
    group.send(add(at, [at], pool=f"pool-{at % 20}") for at in range(100))
    group.send([add(0, [-1], pool="pool-0"), remove(1), remove("nobody"), (b"bad", b"?")])
    worker = group.worker()
    group.settle()
    until(
        lambda: worker.metric("ict_pools") == 20 and not worker.metric("ict_consumer_lag"), "rest"
    )
    outcomes = {"added": 100, "replaced": 1, "removed": 1, "unknown": 1, "refused": 1}
    assert {o: worker.metric(f'ict_events_total{{outcome="{o}"}}') for o in outcomes} == outcomes
    assert worker.metric("ict_items") == worker.metric("ict_nodes") == 99
    assert worker.metric("ict_notifications_total") == len(group.records(group.sets))
    text = worker.get("/metrics")[1]
    assert "pool-" not in text
    assert 'ict_dead_letters_total{cause="dimension"} 0.0' in text  # so that its first rise shows
    names = {f.name for f in text_string_to_metric_families(text) if f.name.startswith("ict_")}
    page = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("operations", "notify"))
    assert [n for n in names if f"`{n}" not in page and not n.endswith("_created")] == []
    assert worker.get("/other")[0] == 404
    with pytest.raises(OSError), socket.create_connection(("127.0.0.2", worker.port), 2):
        pass  # it listens on one address, not on all


def test_due_sets_show_while_the_lag_reads_0(group):
    group.create(1)
    group.send(add(at, [at % 89, at % 97], pool=f"p{at % 8000}") for at in range(24_000))
    worker = group.worker("--refresh", 1)
    until(
        lambda: worker.metric("ict_due_pools") and worker.metric("ict_due_seconds") > 1, "due sets"
    )
    group.settle()
    until(lambda: not worker.metric("ict_due_pools") + worker.metric("ict_due_seconds"), "rest")
    assert len({record.key() for record in group.records(group.sets)}) == 8000


def test_fresh_members_are_counted_and_skipped_news_is_logged(group):
    options = "--window", 1, "--cooldown", "1h", "--min-distance", 1
    group.create(1)
    worker = group.worker(*options).ready()
    for id, place in [("storm", 0), ("vote", 5), ("storm again", 0.1)]:
        group.send([add(id, [place])], timestamp=1000)  # old, but it has not waited
        assert group.members() == {id}
    assert worker.metric("ict_fresh_total") == 2
    assert not worker.logged("old news is skipped")
    worker.stop()
    group.send([add("missed", [10]), add("latest", [15])])
    time.sleep(2.5)
    worker = group.worker(*options)
    assert group.members() == {"latest"}
    assert worker.metric("ict_fresh_total") == 1
    (line,) = worker.logged("old news is skipped")
    assert 2.5 <= line["seconds"] < 60


def test_ready_is_false_while_restoring_and_soon_after_losing_the_broker(tmp_path):
    with (
        Broker(tmp_path / "kafka", **BRIEF) as broker,
        Deployment(broker.address, tmp_path) as group,
    ):
        group.create(1)
        group.send(add(at, [at, 0]) for at in range(60_000))
        first = group.worker()
        group.settle()
        first.stop()
        worker = group.worker()
        until(lambda: worker.get("/readyz") == (503, "restoring\n"), "the restore")
        assert worker.get("/healthz")[0] == 200
        assert worker.ready().logged("restored")[-1]["task"] == "shard-0"
        broker.kill()
        until(lambda: worker.get("/readyz") == (503, "no answer from the broker\n"), "unready", 30)
        worker.stop()


async def test_health_follows_progress_and_not_the_broker(monkeypatch):
    class Stuck:
        deadline = time.monotonic() + 5

    worker, now = Worker(None), time.monotonic()
    worker._tasks[0] = [Stuck]
    for later, problem in [(1, None), (9, "a task is stalled"), (99, "the event loop is stalled")]:
        monkeypatch.setattr(time, "monotonic", lambda later=later: now + later)
        assert worker.unhealthy() == problem
    beat = asyncio.create_task(worker._beat())
    await asyncio.sleep(0)
    assert (worker.unhealthy(), worker.unready()) == (None, "no answer from the broker")
    beat.cancel()


def test_a_terminal_gets_a_table_and_readable_logs_and_text_stays_text(group):
    group.create(1)
    group.send([add("[bold]\x1b]0;owned\x07", [0], data="[red]x"), add("plain", [1])])
    log = on_a_terminal(["worker", *group.arguments()], "restored")
    assert "started" in log and '"event"' not in log
    group.worker()
    group.settle()
    watch = ["watch", "--bootstrap", group.address, "--notifications", group.sets]
    table = on_a_terminal(watch, "at best")
    assert r"[bold]\x1b]0;owned\x07" in table and "[red]x" in table and "\x07" not in table


def test_a_missing_topic_or_broker_is_one_line(group):
    nowhere = f"127.0.0.1:{free_port()}"
    for command in (
        ["worker", "--topics", "missing", "--notifications", "sets"],
        ["watch", "--notifications", "missing"],
        ["produce", os.devnull, "--topic", "missing"],
        ["evaluate", "--topic", "missing"],
    ):
        ended = ict(*command, "--bootstrap", group.address)
        assert ended.returncode == 2 and len(ended.stderr.splitlines()) == 1
        assert "there is no topic 'missing'" in ended.stderr
        if command[0] != "worker":  # which waits for its broker
            ended = ict(*command, "--bootstrap", nowhere)
            assert ended.returncode == 1
            assert ended.stderr == f"ict: cannot reach a broker at {nowhere}: connection refused\n"
    assert not group.partitions("missing")


def test_the_notifier_example_acts_on_added(group, tmp_path):
    group.create(1)
    group.worker("--k", 2)
    for events in ([add("a", [0], data="A"), add("b", [1])], [remove("b"), add("c", [5])]):
        group.send(events)
        group.settle()
    command, out = [sys.executable, ROOT / "examples/notifier.py"], Path(tmp_path / "sent")
    with out.open("w") as file:
        notifier = subprocess.Popen([*command, group.address, group.sets], stdout=file)
    try:
        until(lambda: out.read_text().count("\n") == 3, "three items")
    finally:
        notifier.kill()
    sent = [json.loads(line) for line in out.read_text().splitlines()]
    assert [(item["id"], item["data"]) for item in sent] == [("a", "A"), ("b", None), ("c", None)]
