"""A topic on a real broker, a pipe, and the commands that serve them."""

import asyncio
import json
import signal
import socket

import pytest
from click.testing import CliRunner
from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions

from benchmarks.harness.processes import QUIET, free_port, until
from connectors.kafka import Connection, Outage, Reader
from connectors.messages.event import InputError
from stream.commands.main import ict as cli
from stream.web import routes, topic
from stream.web.board import Board
from stream.web.pipe import PipeSource, rows_of
from stream.web.pool import Origin
from stream.web.server import listening
from stream.web.topic import TopicSource
from tests.stream.web.serving import command, event, eventually, get, note, served


@pytest.fixture
def source(group, monkeypatch):
    monkeypatch.setattr(topic, "CHECK", 0.3)
    return TopicSource(Connection(group.address), group.sets)


def publish(group, *values, partition=0):
    group.send([("key", value) for value in values], group.sets, partition=partition)


async def test_a_topic_gives_its_latest_committed_sets_and_resumes(group, source, monkeypatch):
    group.create(2, group.sets)
    publish(group, note(seq=1), partition=1)  # as before the topic had grown
    publish(group, note(seq=2), None, b"junk", note(seq=3, form="msgpack"))
    writer = Producer({"bootstrap.servers": group.address, "transactional.id": group.group} | QUIET)
    writer.init_transactions(60)
    writer.begin_transaction()
    writer.produce(group.sets, note(seq=99), partition=0)
    writer.flush(60)
    writer.abort_transaction(60)
    async with served(source) as (board, client), client.get("/pools/default/events") as stream:
        assert (await event(stream))["seq"] == 3
        assert [line.split(": ")[0] for line in board.lines[:2]] == [
            f"{group.sets}:0 at offset {offset}" for offset in (1, 2)
        ]

        async def fail(*_):
            raise Outage("the broker is away")

        with monkeypatch.context() as patch:
            patch.setattr(Reader, "poll", fail)
            await eventually(lambda: board.state == "stale")
            assert await get(client, "/readyz") == 503
            assert (await get(client, "/pools/default"))["seq"] == 3
            publish(group, note(seq=4))
        assert (await event(stream))["seq"] == 4

        group.admin.create_partitions([NewPartitions(group.sets, 3)])[group.sets].result()
        until(lambda: len(group.partitions(group.sets)) == 3, "the partition")
        publish(group, note(seq=5), partition=2)
        assert (await event(stream))["seq"] == 5
        await eventually(lambda: board.state == "live")


async def test_a_pool_that_moved_keeps_its_later_set_in_either_order():
    old, new = (note(seq=7), Origin(0, 1000)), (note(seq=8), Origin(1, 2000))
    for order in ((old, new), (new, old)):
        board = Board(print)
        for record in order:
            await board.post("here", *record)
        assert board.pools["default"].seq == 8


async def test_a_topic_may_come_late_and_be_made_again(group, source):
    async with served(source) as (board, client), client.get("/pools/default/events") as stream:
        assert await get(client, "/pools/default") == 404
        assert board.state == "stale" and "no topic" in board.detail
        group.create(1, group.sets)
        publish(group, note("gone"), note(items={"old": 1}))
        assert (await event(stream))["added"] == ["old"]
        # The server shares this loop, so it sees no gap: only a topic as long as the old one.
        group.delete(group.sets)
        group.create(1, group.sets)
        publish(group, note(items={"new": 1}), note("other"), note("other", 2))
        assert (await event(stream))["added"] == ["new"]
        assert [one["pool"] for one in (await get(client, "/pools"))["pools"]] == [
            "default",
            "other",
        ]


async def test_with_no_broker_a_pool_is_unknown_and_not_missing(monkeypatch):
    monkeypatch.setattr(routes, "LOADING", 0.01)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        source = TopicSource(Connection(f"127.0.0.1:{deaf.getsockname()[1]}"), "sets")
        async with served(source) as (board, client):
            await eventually(lambda: board.state == "stale")
            told = (await get(client, "/pools"))["source"]
            assert "cannot reach a broker" in told["detail"]
            assert told["summary"] == "the server cannot read from Kafka"
            assert await get(client, "/pools/default/stories") == 503
            assert await get(client, "/pools/default") == 503


PACKED = note(form="msgpack") + b"\x07" + note(seq=2, form="msgpack")
LINES = b"\n".join([note(), b"junk", b"", note(seq=2)])


@pytest.mark.parametrize(
    ("content", "state", "skipped"),
    [
        (LINES, "ended", 1),
        (LINES.decode().encode("utf-16"), "ended", 1),
        (PACKED + b"\x81", "ended", 2),
        (PACKED + b"\xc1", "stale", 1),
    ],
    ids=["json", "utf-16", "msgpack cut short", "msgpack broken"],
)
async def test_a_file_in_either_form(tmp_path, content, state, skipped):
    (tmp_path / "log").write_bytes(content)
    board = Board(print)
    await asyncio.wait_for(
        PipeSource(rows_of(str(tmp_path / "log"), "log"), "log").follow(board), 60
    )
    assert (board.pools["default"].seq, board.state, board.skipped) == (2, state, skipped)


def test_a_pipe_is_served_after_its_end():
    with command("serve", "-", ICT_NOTIFICATIONS="ignored") as server:
        server.stdin.write(LINES)
        server.stdin.close()
        until(lambda: server.http.get("/readyz") == (200, "ended\n"), "the end")
        assert server.http.get("/pools/default") == (200, note(seq=2).decode())
        with socket.create_connection(("127.0.0.1", server.http.port)) as link:
            link.sendall(b"no request\r\n\r\n")
            assert b" 400 " in link.recv(100)
        server.terminate()
        errors = server.stderr.read().decode()
        assert server.wait(10) == 0 and "stdin:2: skipped" in errors and "Traceback" not in errors


def test_the_demo_streams_a_pool_for_each_continent():
    with command("demo", "--serve", "--k", 5) as demo:

        def europe():
            status, body = demo.http.get("/pools/Europe")
            return json.loads(body) if status == 200 else {"seq": 0}

        first = until(lambda: (found := europe())["seq"] > 3 and found, "a set")
        assert len(first["items"]) == 5 and all(one["data"]["name"] for one in first["items"])
        assert json.loads(demo.http.get("/pools")[1])["total"] == 6
        until(lambda: europe()["seq"] > first["seq"], "a change")
        demo.send_signal(signal.SIGINT)
        assert demo.wait(10) == 0


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("serve", "--notifications"),
        ("serve - --notifications sets", "either"),
        ("serve - --stories stories.jsonl", "cat stories.jsonl"),
        ("serve --notifications sets --stories sets", "two topics"),
        ("serve nowhere.jsonl", "nowhere.jsonl"),
        ("serve - --http-host 0.0.0.0", "--token-file"),
        ("serve - --http-host ::", "--token-file"),
        ("serve - --http-host=", "--token-file"),
        ("serve - --token-file /dev/null", "one word"),
    ],
)
def test_a_mistake_is_refused(arguments, hint, monkeypatch):
    monkeypatch.setattr("stream.web.server.run", None)  # nothing may listen, should a check fail
    ended = CliRunner().invoke(cli, arguments.split())
    assert ended.exit_code == 2 and hint in ended.output


async def test_a_port_in_use_is_named():
    place = (Board(print), "127.0.0.1", port := free_port(), None)
    async with listening(*place):
        with pytest.raises(InputError, match=f"127.0.0.1:{port}: address already in use"):
            await listening(*place).__aenter__()
