"""The story routes, against a plain recount of the records."""

import json
import random
from urllib.parse import quote

import pytest
from yarl import URL

from benchmarks.harness.processes import until
from connectors.kafka import Connection
from connectors.messages.story import key
from stream.web import topic
from stream.web.board import Board
from stream.web.pool import Origin
from stream.web.topic import TopicSource
from tests.stream.web.serving import command, eventually, get, note, served, story

STORIES = "/pools/default/stories"


async def all_pages(client, between=None, **query):
    found = []
    while query.get("after", "") is not None:
        page = await get(client, STORIES, **query)
        found += page["stories"]
        query["after"] = page["next"]
        if between:
            await between()
    return found


async def test_stories_begin_grow_merge_and_end_as_in_a_recount():
    draw = random.Random(0)
    live = {}
    async with served() as (board, client):
        for step in range(300):
            id = draw.choice([*live, f"s{step}", f"s{step}", f"s{step}"][-6:])
            merged = live[id]["merged"] if id in live else []
            other = draw.choice([*live, id])
            ends = other != id and draw.random() < 0.3
            if ends and draw.random() < 0.8:
                merged = [*merged, other, *live[other]["merged"]]
            kinds = draw.choices("ab", k=draw.randint(1, 4))
            items = {f"{id}-{at}": {"kind": kind} for at, kind in enumerate(kinds)}
            live[id] = {"ts": 60.0 * step, "heat": 9 * draw.random(), "merged": merged}
            live[id]["items"] = items
            await board.post_story("here", story(id, **live[id]))
            await board.post_story("here", story(id, "other", heat=step))  # the same id
            if ends:
                await board.post_story("here", story(other, size=0, ts=60.0 * step))
                del live[other]

        heats = {id: one["heat"] / 2 ** ((60 * 299 - one["ts"]) / 3600) for id, one in live.items()}
        hottest = sorted(live, key=heats.get, reverse=True)
        found = await all_pages(client, limit=7)
        assert [one["story"] for one in found] == hottest
        assert [one["heat"] for one in found] == pytest.approx([heats[id] for id in hottest])
        assert {one["ts"] for one in found} == {"1970-01-01T04:59:00.000Z"}

        def mostly_b(id):
            kinds = [data["kind"] for data in live[id]["items"].values()]
            return kinds.count("b") > kinds.count("a")

        found = await all_pages(client, limit=7, where="kind:b")
        assert [one["story"] for one in found] == list(filter(mostly_b, hottest))

        heirs = {gone: id for id, one in live.items() for gone in [id, *one["merged"]]}
        assert len(heirs) > len(live) + 20
        for id in (f"s{step}" for step in range(300)):
            wanted = json.loads(story(heirs[id], **live[heirs[id]])) if id in heirs else 404
            assert await get(client, f"{STORIES}/{id}") == wanted


async def test_paging_gives_each_resting_story_once_while_time_goes_on():
    async with served() as (board, client):
        for number in range(20):
            await board.post_story("here", story(f"{number:02}", heat=number // 4))
        times = iter(range(3600, 10**6, 3600))

        async def go_on():
            await board.post_story("here", story("busy", heat=99, ts=next(times)))

        found = await all_pages(client, go_on, limit=3)
        assert sorted(one["story"] for one in found) == [f"{number:02}" for number in range(20)]


async def test_where_takes_numbers_lists_paths_and_several_fields():
    data = {"n": 7, "tags": ["x", "y"], "by": {"site": "https://a.example"}, "paid": True}
    async with served() as (board, client):
        await board.post_story("here", story("a", items={"1": data, "2": data, "3": "text"}))
        await board.post_story("here", story("b", items={"1": {"n": 7.0}}, half_life=None))

        async def kept(*wheres):
            async with client.get(STORIES, params=[("where", one) for one in wheres]) as response:
                return [one["story"] for one in (await response.json())["stories"]]

        assert await kept("n:7") == ["a", "b"]
        assert await kept("n:7", "tags:y", "by.site:https://a.example", "paid:true") == ["a"]
        assert await kept("tags:z") == await kept("nothing:null") == []
        for query in ({"where": "n"}, {"where": ":7"}, {"after": "a"}, {"after": "00"}):
            assert await get(client, STORIES, **query) == 400


async def test_a_pool_and_a_story_may_have_any_name():
    names = ["events", "history", "a/stories", "{x} ?#%", "two\nlines"]
    async with served() as (board, client):
        for name in [*names, ".."]:
            await board.post_story("here", story(name, name))
        for name in names:
            path = "/pools/{0}/stories/{0}".format(quote(name, safe=""))
            assert await get(client, URL(path, encoded=True)) == json.loads(story(name, name))
        assert (await get(client, "/pools/-/stories/-", name="..", story=".."))["story"] == ".."
        assert await get(client, STORIES) == 404


async def test_what_is_no_story_record_is_reported_and_changes_nothing():
    good = json.loads(story("a"))
    changes = [{"v": 2}, {"size": -1}, {"heat": float("nan")}, {"half_life": 0}, {"ts": "soon"}]
    bad = [b"", note(), *(json.dumps(good | change).encode() for change in changes)]
    async with served() as (board, client):
        for raw in [story("a"), *bad]:
            await board.post_story("here", raw)
        await board.post_tombstone("here", b"a", Origin(0, 0))
        assert len(board.lines) == len(bad) + 1
        assert await get(client, f"{STORIES}/a") == good


async def test_a_story_that_ended_in_a_new_partition_stays_ended_in_either_order():
    for order in ((0, 1), (1, 0)):
        board = Board(print)
        for partition in order:
            origin = Origin(partition, 1000 + partition)
            await board.post_story("here", story("a", size=1 + partition), origin)
            await board.post_story("here", story("b", size=1 - partition), origin)
        assert board.brief("default")["pool_size"] == 2


async def test_two_topics_come_and_go_apart(group, monkeypatch):
    monkeypatch.setattr(topic, "CHECK", 0.3)
    stories = f"{group.group}-stories"
    group.create(1, group.sets)
    group.send([("default", note())], group.sets)

    def publish(*records):
        group.send([(key("default", id), value) for id, value in records], stories)

    async with served(TopicSource(Connection(group.address), group.sets, stories)) as (board, web):
        assert (await get(web, "/pools/default"))["seq"] == 1
        assert board.state == "stale" and stories in board.detail
        group.create(1, stories)
        publish(("a", story("a")), ("b", story("b")), ("b", story("b", merged=["a"])), ("a", None))
        await eventually(lambda: board.posted == 5 and board.state == "live")
        assert [one["story"] for one in await all_pages(web)] == ["b"]
        assert (await get(web, f"{STORIES}/a"))["story"] == "b"
        group.delete(stories)
        group.create(1, stories)
        publish(("c", story("c")))
        await eventually(lambda: board.posted == 6)
        assert [one["story"] for one in await all_pages(web)] == ["c"]
        assert (await get(web, "/pools/default"))["seq"] == 1


def test_the_command_serves_stories_without_sets(group):
    group.create(1, group.sets)
    group.send([(key("default", "a"), story("a", size=3))], group.sets)
    with command("serve", "--bootstrap", group.address, "--stories", group.sets) as server:
        until(lambda: server.http.get(f"{STORIES}/a") == (200, story("a", size=3).decode()), "it")
        listed = json.loads(server.http.get("/pools")[1])["pools"]
        assert listed == [{"pool": "default", "seq": 0, "pool_size": 3}]
