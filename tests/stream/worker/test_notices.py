"""What a worker says about input that it takes, but that may not be meant so."""

import json
import time

from benchmarks.harness.processes import until


def message(id, user, ts):
    return id.encode(), json.dumps({"id": id, "vector": [1], "user": user, "ts": ts}).encode()


def test_a_worker_tells_of_moves_lost_digits_and_late_items(group):
    now = time.strftime("%d/%m/%Y %H:%M", time.gmtime())
    group.create(1)
    group.send(message(f"1.2345{n}E+18", user, now) for n in range(6) for user in ("ann", "bob"))
    group.send([message("old", "ann", "01/02/2020 09:30"), message("empty", "ann", "")])
    formats = "--time-format", "%d/%m/%Y %H:%M"
    worker = group.worker("--pool-field", "user", "--window", "1d", *formats)
    group.settle()
    until(lambda: worker.metric('ict_events_total{outcome="late"}') == 1, "the late item")
    until(lambda: worker.metric("ict_items") == 7, "the other items")
    said = worker.log()
    assert "pass --id-field user,id" in said
    assert "last digits are lost" in said
    assert "already expired when it came: 'old' of 2020-02-01T09:30" in said
