"""Users' text cannot steer a terminal, whichever way it leaves a command."""

import json
import sys

import pytest
from rich.console import Console

from stream.commands.main import main
from stream.display import sets_table

STEERING = "\x1b[2J\x9b2J\x7f\u202e\x07"


def is_harmless(text):
    return text.replace("\n", "").isprintable()


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ict", *map(str, arguments)])
        monkeypatch.setattr("gc.set_threshold", lambda *_: None)
        with pytest.raises(SystemExit, match="2"):
            main()
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("terminal", [False, True])
def test_notifications_notices_and_bad_rows(run, tmp_path, monkeypatch, terminal):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    item = {"id": STEERING, "pool": STEERING, "vector": [1], "data": {STEERING: "é" + STEERING}}
    log, empty = tmp_path / f"log{STEERING}", tmp_path / f"empty{STEERING}"
    log.write_text("\n".join(map(json.dumps, [item, item | {"op": STEERING}])))
    empty.touch()
    out, err = run("replay", empty, log)
    assert is_harmless(out + err) and "é" in out
    assert "holds no events" in err and ":2: op is" in err
    assert json.loads(out)["items"] == [{"id": STEERING, "data": item["data"]}]
    console = Console(record=True, width=300)
    console.print(sets_table([json.loads(out) | {"seq": STEERING}]))
    assert is_harmless(shown := console.export_text()) and r"seq \x1b[2J" in shown


def test_errors(run):
    assert r"ict: \x1b[2J\x9b2J\x7f\u202e\x07: No such file" in run("select", STEERING).err
