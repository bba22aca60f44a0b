"""The tutorial's own commands, from its CSV file to the page's set and the pushes."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.harness.processes import ROOT, Probed, environment, free_port, until
from connectors.partitioning import partitions_of
from connectors.text import DEFAULT_MODEL, Embedder
from tests.stream.web.browser import chromium

STORIES = "coast", "rates", "football", "Moon", "strike", "phone"


def story_of(item):
    return next((story for story in STORIES if re.search(story, item["data"]["headline"])), None)


def counts(note):
    return {story_of(item): item["similar"] for item in note["items"]}


def shown(browser):
    """The page's stories and their counts, from the top."""
    script = """return [...document.querySelectorAll("#members > li")].map((row) =>
        [row.querySelector(".title").textContent, row.querySelector(".similar b").textContent])"""
    rows = browser.execute_script(script)
    return [(story_of({"data": {"headline": title}}), int(count)) for title, count in rows]


def check_counts(note, rows, vectors):
    """Against the headlines that had come, of which each partition's are its first few."""
    homes = np.array(partitions_of([row["id"] for row in rows], 2))
    places = np.where(homes, np.cumsum(homes), np.cumsum(1 - homes))
    members = [int(item["id"]) for item in note["items"]]
    apart = 1 - vectors @ vectors[members].T
    near = apart.min(axis=1) <= note["radius"] + 1e-6  # a pool of equal items has the radius 0
    possible = []
    for first in range(note["pool_size"] + 1):
        live = places <= np.where(homes, note["pool_size"] - first, first)
        exact = np.bincount(apart.argmin(axis=1)[near & live], minlength=len(members)) - 1
        if live.sum() == note["pool_size"]:
            possible.append(exact.tolist())
    assert [item["similar"] for item in note["items"]] in possible


def commands_in(text):
    return re.findall(r"```sh\n(.*?)```", text, re.DOTALL)


def check_people_on_kafka(text, group, where):
    """Each gets one story at once: Ben any, and Ada one that she likes."""
    own = r"(--[a-z]+|:\d+) (people|hottest|news|stories|pushes|notify)\b"
    text = re.sub(own, rf"\1 {group.group}.\2", text)
    text = text.replace(f"--strategy {group.group}.", "--strategy ")
    produce, worker, notify, sender = commands_in(text)
    subprocess.run(produce, check=True, **where)
    pushes = where["cwd"] / "personal"
    with pushes.open("w") as file, ExitStack() as stack:
        stack.enter_context(started(worker, file, where))
        until(lambda: group.partitions(f"{group.group}.stories"), "the stories' topic")
        stack.enter_context(started(notify, file, where))
        until(lambda: group.partitions(f"{group.group}.pushes"), "the pushes' topic")
        stack.enter_context(started(sender, file, where))
        until(lambda: pushes.read_text().count("\n") >= 2, "a push for each")
    sent = map(json.loads, pushes.read_text().splitlines())
    told = {push["subscriber"]: story_of(push["items"][0]) for push in sent}
    assert told["ada"] in ("Moon", "rates") and told["ben"] in STORIES


@contextmanager
def started(command, output, where):
    process = subprocess.Popen(command, stdout=output, start_new_session=True, **where)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def test_the_tutorial(group, tmp_path):
    port, page = free_port(), (ROOT / "docs/tutorial.md").read_text()
    for old, new in {"127.0.0.1:9092": group.address, "8000": port, "rate 5": "rate 30"}.items():
        page = page.replace(old, str(new))
    page = page.replace("examples/", f"{ROOT}/examples/")
    page = re.sub(r"(--topics?) headlines", rf"\1 {group.topic}", page)
    page = page.replace(" feed", f" {group.sets}").replace("tutorial", group.group)
    page, _, last_part = page.partition("## The same on Kafka")
    _, make, select, broker, *live, stories, people, notify = commands_in(page)
    assert broker == "make kafka\n"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    where = {"shell": True, "cwd": tmp_path}
    where["env"] = environment(ICT_BOOTSTRAP=group.address, PATH=path)

    subprocess.run(make, check=True, **where)
    chosen = json.loads(subprocess.check_output(select, **where))
    assert list(counts(chosen).items()) == list(zip(STORIES, [79, 59, 49, 44, 34], strict=False))
    rows = list(csv.DictReader((tmp_path / "headlines.csv").read_text().splitlines()))
    vectors = Embedder(DEFAULT_MODEL).embed([row["headline"] for row in rows])

    # The worker's options with a selection after every event, which a live run may not get to.
    (worker,) = (command for command in live if command.startswith("ict worker"))
    replay = "ict replay headlines.csv --text-field headline --shards 2 --every 1 "
    lines = subprocess.check_output(replay + worker[worker.index("--metric") :], **where)
    for line in lines.splitlines():
        check_counts(json.loads(line), rows, vectors)

    subprocess.run(stories + people, check=True, **where)
    told = {"ada": [], "ben": []}
    for push in map(json.loads, subprocess.check_output(notify, **where).splitlines()):
        told[push["subscriber"]] += push["items"]
    assert sorted(map(story_of, told["ada"])) == ["Moon", "rates"]
    assert all(item["data"]["publisher"] != "Daily Example" for item in told["ada"])
    assert len(told["ben"]) == len(set(map(story_of, told["ben"]))) == 2

    group.create(2)
    pushes = tmp_path / "pushes"
    produce, *services = live
    with pushes.open("w") as file, ExitStack() as stack:
        for command in services:  # before the headlines, so that the worker sees the stories grow
            stack.enter_context(started(command, file, where))
            until(lambda: group.partitions(group.sets), "the worker's topics")
        subprocess.run(produce, check=True, timeout=120, **where)
        group.settle()
        notes = group.notifications()
        assert set(counts(notes[-1])) == set(STORIES[:5])
        for note in notes:
            check_counts(note, rows, vectors)
        served = Probed(port)
        until(lambda: f'"seq":{len(notes)},' in served.get("/pools/default")[1], "the last set")
        with chromium() as browser:
            browser.get(f"http://127.0.0.1:{port}")
            until(lambda: shown(browser), "the page")
            assert dict(shown(browser)) == counts(notes[-1])
        fresh = [id for note in notes for id in note["fresh"]]
        until(lambda: pushes.read_text().count('"seq"') == len(fresh), "the pushes")
        sent = [json.loads(line) for line in pushes.read_text().splitlines() if '"seq"' in line]
        told = list(filter(None, map(story_of, sent)))
        assert [item["id"] for item in sent] == fresh and len(told) == len(set(told)) >= 5

    check_people_on_kafka(last_part, group, where)
