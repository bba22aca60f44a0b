"""The tutorial's own commands, from its CSV file to the page's set and the pushes."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from benchmarks.harness.processes import ROOT, Probed, environment, free_port, until

STORIES = "coast", "rates", "football", "Moon", "strike", "phone"


def story_of(item):
    return next((story for story in STORIES if re.search(story, item["data"]["headline"])), None)


def test_the_tutorial(group, tmp_path):
    port, page = free_port(), (ROOT / "docs/tutorial.md").read_text()
    for old, new in {"127.0.0.1:9092": group.address, "8000": port, "rate 5": "rate 100"}.items():
        page = page.replace(old, str(new))
    page = page.replace("examples/", f"{ROOT}/examples/")
    page = re.sub(r"(--topics?) headlines", rf"\1 {group.topic}", page)
    page = page.replace(" feed", f" {group.sets}").replace("tutorial", group.group)
    _, make, select, broker, *live = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert broker == "make kafka\n"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    where = {"shell": True, "cwd": tmp_path}
    where["env"] = environment(ICT_BOOTSTRAP=group.address, PATH=path)

    subprocess.run(make, check=True, **where)
    chosen = json.loads(subprocess.check_output(select, **where))
    assert list(map(story_of, chosen["items"])) == list(STORIES[:5])

    group.create(2)
    pushes, processes = tmp_path / "pushes", []
    try:
        with pushes.open("w") as file:
            for command in (
                *live[1:],
                live[0],
            ):  # the worker first, so that it sees the stories grow
                processes.append(
                    subprocess.Popen(command, stdout=file, start_new_session=True, **where)
                )
                until(lambda: group.partitions(group.sets), "the worker's topics")
        assert processes[-1].wait(120) == 0
        group.settle()
        notes = group.notifications()
        assert set(map(story_of, notes[-1]["items"])) == set(STORIES[:5])
        served = Probed(port)
        until(lambda: f'"seq":{len(notes)},' in served.get("/pools/default")[1], "the last set")
        fresh = [id for note in notes for id in note["fresh"]]
        until(lambda: pushes.read_text().count('"seq"') == len(fresh), "the pushes")
        sent = [json.loads(line) for line in pushes.read_text().splitlines() if '"seq"' in line]
        told = list(filter(None, map(story_of, sent)))
        assert [item["id"] for item in sent] == fresh and len(told) == len(set(told)) >= 5
    finally:
        for process in processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
