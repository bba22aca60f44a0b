"""The routes, over real sockets."""

import asyncio
import base64
import json
import time
from urllib.parse import quote

import msgpack
import pytest
from prometheus_client.parser import text_string_to_metric_families
from yarl import URL

from stream.web import routes
from stream.web.board import BACKLOG, Subscription
from stream.web.pool import HISTORY, Origin
from tests.stream.web.serving import event, eventually, get, note, served, story, story_note

NAMES = ["a/b", "a%2Fb", "a", "a/events", "/", "{x} ?#&+", "two\nlines", "Ünï 🙂", "%", "a/../b"]


async def test_a_pool_may_have_any_name():
    async with served() as (board, client):
        for name in [*NAMES, ".."]:
            await board.post("here", note(name))
        for name in NAMES:
            path = f"/pools/{quote(name, safe='')}"
            assert await get(client, URL(path, encoded=True)) == json.loads(note(name))
            async with client.get(URL(f"{path}/events", encoded=True)) as stream:
                assert stream.content_type == "text/event-stream"
                assert (await event(stream))["pool"] == name
        assert (await get(client, "/pools/-", name=".."))["pool"] == ".."
        assert await get(client, "/pools/nowhere") == 404


async def test_paging_misses_no_pool_while_others_arrive():
    async with served() as (board, client):
        for number in range(25):
            await board.post("here", note(f"User {number * 7 % 25:02}"))
        seen, query = [], {"limit": 5, "q": "uSER"}
        while query.get("after", "") is not None:
            page = await get(client, "/pools", **query)
            seen += [one["pool"] for one in page["pools"]]
            query["after"] = page["next"]
            await board.post("here", note(f"A user {len(seen)}"))
            await board.post("here", note(f"other {len(seen)}"))
        assert seen == [f"User {number:02}" for number in range(25)]
        page = await get(client, "/pools", q="r 24")
        assert (page["pools"], page["total"]) == (
            [{"pool": seen[-1], "seq": 1, "pool_size": 10}],
            35,
        )
        for limit in ("0", "1001", "many", "-1", "²"):
            assert await get(client, "/pools", limit=limit) == 400


async def test_a_stream_gives_the_latest_and_then_each_one_of_a_burst():
    async with served() as (board, client):
        early = await client.get("/pools/default/events")
        for seq in (1, 2):
            await board.post("here", note(seq=seq))
        late = await client.get("/pools/default/events")

        async def seqs(stream, count):
            return [(await event(stream))["seq"] for _ in range(count)]

        reading = asyncio.gather(seqs(early, 300), seqs(late, 299))
        for seq in range(3, 301):  # more than a backlog holds
            await board.post("here", note(seq=seq, items={"a": "x" * (BACKLOG // 200)}))
            await board.post("here", note("other", seq))
        assert await reading == [list(range(1, 301)), list(range(2, 301))]
        early.close()
        late.close()
        await eventually(lambda: not board.clients)


async def test_a_client_that_connects_again_gets_no_notification_twice():
    async def first_event(client, known):
        async with client.get("/pools/default/events", headers={"Last-Event-ID": known}) as stream:
            await board.post("here", note(seq=2))
            message = await event(stream)
            return message, (await stream.content.readline()).decode().removeprefix("id: ").strip()

    async with served() as (board, client):
        await board.post("here", note())
        message, id = await first_event(client, "")
        assert message["seq"] == 1
    async with served() as (board, client):  # another server
        await board.post("here", note())
        assert (await first_event(client, id))[0]["seq"] == 2
        await board.post("here", note(items={"of a new run": None}))
        assert (await first_event(client, id))[0]["added"] == ["of a new run"]


async def test_a_search_forgives_accents_and_spaces_and_can_put_the_best_match_first():
    best_first = ["Ann Lee", "ann  lee ", "Ann Leeds", "Mary Ann Lee", "Aaron Mariann Lee"]
    async with served() as (board, client):
        for name in [*best_first, "Müller", "Mu\u0308ller 2", "Łódź", "Straße"]:
            await board.post("here", note(name))

        async def found(q, **query):
            return [one["pool"] for one in (await get(client, "/pools", q=q, **query))["pools"]]

        assert await found("muller") == await found(" MÜLLER ") == ["Mu\u0308ller 2", "Müller"]
        assert await found("lodz") + await found("STRASSE") == ["Łódź", "Straße"]
        assert await found("Ann Lee ") == sorted(best_first)
        assert await found("Ann Lee", order="match") == best_first
        for at, name in enumerate(best_first):
            assert await found("Ann Lee", order="match", after=name) == best_first[at + 1 :]
        assert await get(client, "/pools", order="size") == 400


async def test_the_history_tells_who_joined_last_and_how_old_the_set_is():
    async with served() as (board, client):

        async def after(raw):
            await board.post("here", raw, Origin(0, time.time() - 600))
            history = await get(client, "/pools/default/history")
            assert 600 <= history["age"] <= (await get(client, "/pools"))["source"]["age"] < 700
            return history["new"], history["fresh"]

        both = dict.fromkeys("ab")
        assert await after(note(seq=1, items=both, fresh=["b"])) == (["a", "b"], ["b"])
        assert await after(note(seq=2, items=both, added=[], fresh=[])) == (["a", "b"], ["b"])
        assert await after(note(seq=1, items=both, added=[])) == ([], None)  # a new run
        storm = {"id": "c", "story": "storm"}
        assert await after(story_note(2, [storm])) == (["storm"], None)
        cup = {"id": "d", "story": "cup"}
        assert await after(story_note(3, [storm | {"id": "e"}, cup])) == (["cup"], None)
        assert await after(story_note(4, [storm, cup], added=["c"])) == (["cup"], None)


async def test_the_metrics_count_what_happened_and_need_no_token():
    token = {"Authorization": "Bearer secret"}
    async with (
        served(token=b"secret") as (board, client),
        client.get("/pools/default/events", headers=token),
    ):
        await board.post("here", note(), Origin(0, 2000))
        await board.post("here", b"junk")
        await board.post_story("here", story("a", "other"), Origin(0, 1000))
        board.tell("stale", "away")
        assert await get(client, "/pools") == 401
        async with client.get("/metrics") as response:
            families = text_string_to_metric_families(await response.text())
    values = {
        " ".join([sample.name.removeprefix("ict_serve_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }
    wanted = {"state stale": 1, "state live": 0, "pools": 2, "stories": 1, "clients": 1}
    wanted |= {"records_total": 2, "skipped_total": 1, "published_timestamp_seconds": 2000}
    wanted |= {"responses_total 200": 1, "responses_total 401": 1, "lost_events_total": 0}
    assert {name: values[name] for name in wanted} == wanted


async def test_a_stalled_client_holds_up_no_other_and_is_dropped(monkeypatch):
    monkeypatch.setattr(routes, "STALL", 2)
    async with served() as (board, client):
        stalled = await client.get("/pools/default/events")
        ((waiting,),) = board._subscriptions.values()
        async with client.get("/pools/default/events", read_bufsize=2**20) as stream:
            for seq in range(1, 201):
                raw = note(seq=seq, items={"a": "x" * 100_000})
                await board.post("here", raw)
                assert (await event(stream))["seq"] == seq
                assert sum(map(len, waiting._waiting)) <= BACKLOG + len(raw)
            await eventually(lambda: waiting not in board._subscriptions["default"])
            assert board.clients == 1 and board.lost > 0
        stalled.close()


async def test_a_client_that_is_behind_keeps_the_newest_however_large():
    subscription, large = Subscription(), [bytes([n]) * 2 * BACKLOG for n in range(3)]
    for one in large:
        subscription.put("id", one)
    assert await subscription.take() == large[-1:]


async def test_a_quiet_stream_tells_the_state(monkeypatch):
    monkeypatch.setattr(routes, "HEARTBEAT", 0.01)
    async with served() as (board, client):
        board.tell("stale", "away")
        async with client.get("/pools/default/events") as stream:
            assert stream.headers["Ict-State"] == "stale"
            assert await stream.content.readline() == b": stale\n"


async def test_both_forms_come_out_as_json_on_one_line():
    async with served() as (board, client), client.get("/pools/default/events") as stream:
        popular = {"similar": [3], "radius": 0.5}
        await board.post("here", note(items={"a": {1: b"\xff"}}, form="msgpack", **popular))
        assert (await event(stream))["items"] == [{"id": "a", "data": {"1": "/w=="}, "similar": 3}]
        message = json.loads(note(seq=2)) | {"later field": 10**21 + 1}
        await board.post("here", json.dumps(message, indent=2).replace("\n", "\r\n").encode())
        assert await event(stream) == message


async def test_what_is_no_notification_is_reported_and_changes_nothing():
    good = json.loads(note())
    changes = [{"v": 2}, {"pool": 7}, {"seq": "2"}, {"ts": "soon"}, {"ts": 5}, {"items": {}}]
    changes += [{"items": [{"id": 1}]}, {"items": [{"id": "a", "similar": "x"}]}, {"added": None}]
    changes += [{"diversity": "1"}, {"pool_size": 2**64 - 1}, {"fresh": 3}, {"radius": []}]
    bad = [b"", b"\xff", b"[]", b'{"id": "a"}', b"\x81", b"[" * 5000]
    bad += [json.dumps(good | change).encode() for change in changes]
    bad += [msgpack.packb(good | {"deep": json.loads("[" * 300 + "]" * 300)})]
    async with served() as (board, client):
        for at, raw in enumerate([note(), *bad]):
            await board.post(f"log:{at}", raw)
        assert [line.split(": ")[0] for line in board.lines] == [
            f"log:{at + 1}" for at in range(len(bad))
        ]
        assert await get(client, "/pools/default") == good
        assert (await get(client, "/pools"))["source"]["skipped"] == len(bad)


async def test_the_history_is_bounded_and_starts_again_with_seq():
    async with served() as (board, client):
        for seq in range(1, 251):
            await board.post("here", note(seq=seq))
        history, kept = await get(client, "/pools/default/history"), range(251 - HISTORY, 251)
        assert history["time"] == [60 * seq for seq in kept]
        assert history["diversity"] == [1 / seq for seq in kept]
        await board.post("here", note(diversity=None))
        history = await get(client, "/pools/default/history")
        assert (history["diversity"], history["pool_size"]) == ([None], [10])


async def test_without_a_token_only_loopback_names_are_answered():
    allowed = ["localhost", "LOCALHOST:1", "127.0.0.1:8000", "[::1]:8000"]
    refused = ["site.example", "localhost.site.example", "127.0.0.1.site.example:80", "a@localhost"]
    async with served() as (_, client):
        for path in ("/", "/pools", "/pools/a/events", "/healthz"):
            for host in [*allowed, *refused, ""]:
                async with client.get(path, headers={"Host": host}) as response:
                    assert response.status == (200 if host in allowed else 403), (path, host)
                    assert "default-src 'self'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("path", ["/", "/page.js", "/pools", "/pools/default/events"])
async def test_with_a_token_every_route_but_the_probes_needs_it(path):
    def basic(text):
        return f"Basic {base64.b64encode(text).decode()}"

    right = ["Bearer se:cret", "bearer se:cret", basic(b"anyone:se:cret")]
    wrong = ["", "Bearer", "Bearer se:cre", "se:cret", basic(b"se:cret"), "Basic é", "Bearer é"]
    async with served(token=b"se:cret") as (_, client):
        for value in right + wrong:
            headers = {"Authorization": value, "Host": "sets.example"}
            async with client.get(path, headers=headers) as response:
                assert response.status == (200 if value in right else 401), value
        async with client.get("/healthz") as response:
            assert response.status == 200
