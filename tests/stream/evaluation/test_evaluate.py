"""`ict evaluate`, against replays and a plain recount."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import ict
from connectors.messages.times import to_seconds
from tests.ict.reference import diversity, gmm

POINTS = np.random.default_rng(0).random((300, 2))
MARKUP = "<script>alert(1)</script><img src=x> & {k}\N{NO-BREAK SPACE}\N{ZERO WIDTH JOINER}"
LOG = "".join(
    json.dumps({"id": f"<b>{n}", "vector": list(point), "story": n // 50, "text": MARKUP}) + "\n"
    for n, point in enumerate(POINTS)
)


def evaluate(*options):
    ended = ict("evaluate", "--json", *options, input=LOG)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def test_the_figures_are_those_of_a_replay_and_of_plain_baselines():
    lists = ["--k", "3,5", "--strategy", "stable,basic", "--base", "1.5,2", "--shards", "1,3"]
    results = evaluate("-", *lists, "--label-field", "Story")["results"]
    found = {(r["strategy"], r["k"], r["base"], r["shards"]): r for r in results}
    assert len(found) == 16 + 6

    options = ["--k", 5, "--strategy", "basic", "--base", 1.5, "--shards", 3]
    notes = list(map(json.loads, ict("replay", "-", *options, input=LOG).stdout.splitlines()))
    ours = found["basic", 5, 1.5, 3]
    assert ours["notifications"] == len(notes)
    assert ours["new_members"] == sum(len(note["added"]) for note in notes)
    assert ours["final"]["default"] == notes[-1]["items"]
    assert ours["certified_ratio"] == np.median([n["upper_bound"] / n["diversity"] for n in notes])

    greedy = [diversity("euclidean", POINTS[gmm(POINTS[:n], 5, [99])]) for n in (100, 200, 300)]
    assert found["GMM", 5, None, None]["diversity"] == pytest.approx(np.mean(greedy))
    assert ours["over_gmm"] == pytest.approx(ours["diversity"] / np.mean(greedy))
    newest = found["newest", 5, None, None]
    assert (newest["labels"], newest["new_members"]) == (1, 15)
    assert 1 < found["random", 5, None, None]["labels"] <= 5


def test_coverage_and_repeats_are_those_of_a_recount_though_the_first_rows_have_no_label():
    random = np.random.default_rng(0)
    stories = random.geometric(0.25, 400) % 12
    points = np.eye(12)[stories] + random.normal(size=(400, 12)) / 30
    rows = [
        {"id": n, "vector": list(points[n]), "ts": n} | ({"story": int(story)} if n >= 40 else {})
        for n, story in enumerate(stories)
    ]
    log = "".join(json.dumps(row) + "\n" for row in rows)
    options = [
        "-",
        "--k",
        3,
        "--window",
        60,
        "--every",
        20,
        "--min-distance",
        1,
        "--cooldown",
        "9s",
    ]
    outcome = json.loads(
        ict("evaluate", *options, "--json", "--label-field", "story", input=log).stdout
    )
    stable, popular, *_ = outcome["results"]
    replayed = ict("replay", *options, "--strategy", "popular", input=log).stdout
    notes = {round(to_seconds(n["ts"])): n for n in map(json.loads, replayed.splitlines())}
    told, repeats, coverage = set(), 0, []
    for last in range(19, 400, 20):
        if note := notes.get(last):
            shown = {i["id"]: i["data"]["story"] for i in note["items"] if i["data"]}
            repeats += sum(shown[id] in told for id in note["fresh"] if id in shown)
            told |= set(shown.values())
        if last >= 40:
            counts = np.bincount(stories[max(40, last - 59) : last + 1], minlength=12)
            coverage.append(counts[list(set(shown.values()))].sum() / np.sort(counts)[-3:].sum())
    assert popular["label_coverage"] == pytest.approx(np.mean(coverage))
    assert popular["repeats"] == repeats > 0
    assert popular["new_members"] > popular["fresh"] == sum(len(n["fresh"]) for n in notes.values())
    assert stable["label_coverage"] < popular["label_coverage"]
    assert "popular covered the largest labels best" in outcome["verdicts"][0]


def test_a_label_that_no_item_has_is_an_error():
    ended = ict("evaluate", "-", "--label-field", "storey", input=LOG)
    assert ended.returncode == 2 and "no field 'storey'" in ended.stderr


def test_the_page_stands_alone_and_markup_stays_text(tmp_path):
    ended = ict("evaluate", "-", "--report", tmp_path / "out.html", input=LOG)
    assert [line.split()[0] for line in ended.stdout.splitlines()[2:8]] == [
        *("stable", "inherit", "popular", "GMM", "random", "newest")
    ]
    verdict = ended.stdout.splitlines()[-1]
    assert verdict.startswith("With k = 10, stable kept its members farthest apart")
    tags, links, texts = set(), [], []

    class Page(HTMLParser):
        handle_data = texts.append

        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.extend(value for name, value in attributes if name.endswith(("src", "href")))

    Page().feed((tmp_path / "out.html").read_text())
    assert "svg" in tags and not tags & {"script", "img", "b", "link"}
    assert all(link.startswith("#") for link in links)
    assert verdict in texts
    assert {"--metric euclidean", "--k 10", "--every 100"} <= set(texts)
    assert texts[texts.index("A baseline: the k newest items.") - 1] == "newest"
    assert sum(MARKUP in text for text in texts) == 60


def test_a_range_of_a_topic_is_read_in_order_of_time_and_leaves_no_trace(group):
    group.create(3, **{"retention.ms": "-1"})
    group.send((add(n, [n]) for n in range(10)), timestamp=1_000)
    group.send((add(n, [n], ts=2000 + n) for n in range(10, 5000)), timestamp=2_000_000)
    group.send([remove(4999, ts=9000)], timestamp=2_000_000, partition=0)
    group.send((add(n, [n]) for n in range(-10, 0)), timestamp=3_000_000)
    where = ["--bootstrap", group.address, "--topic", group.topic, "--k", 2, "--every", 1000]
    outcome = evaluate(*where, "--since", 2000, "--until", "1970-01-01T00:50:00Z")
    assert outcome["events"] == 4991
    assert [item["id"] for item in outcome["results"][-1]["final"]["default"]] == ["4997", "4998"]
    topics = group.admin.list_topics().topics
    assert [name for name in topics if name.startswith(group.group)] == [group.topic]
    assert group.committed() == {}


def test_a_topic_of_texts_is_evaluated_as_a_file_of_them(group, tmp_path):
    texts = ["Rates rise", "A late goal", "<p>Rail workers strike</p>", "ฝนตกหนัก", "暴雨袭击沿海"]
    rows = [{"id": id, "title": text, "ts": 1000 + id} for id, text in enumerate(texts)]
    rows += [{"id": "bare", "title": "<img src='a.jpg'>", "ts": 1010}, {"id": "none", "ts": 1011}]
    lines = list(map(json.dumps, rows))
    group.create(2)
    group.send([(None, line) for line in lines], places=[0, 1, 0, 1, 0, 1, 0])
    options = ["--json", "--text-field", "title", "--metric", "cosine", "--k", 3, "--every", 1]
    options += ["--strategy", "stable"]
    where = ["--bootstrap", group.address, "--topic", group.topic]

    from_topic = ict("evaluate", *where, *options)
    from_file = ict("evaluate", "-", *options, input="\n".join(lines))
    for ended in (from_topic, from_file):
        assert ended.returncode == 2
        for words in ("markup, but no text", "no title to embed", "with --model", "2 bad rows"):
            assert words in ended.stderr
        assert json.loads(ended.stdout)["events"] == len(texts)
    results = (json.loads(ended.stdout)["results"] for ended in (from_topic, from_file))
    for ours, expected in zip(*results, strict=True):
        assert ours["final"] == expected["final"]
        assert ours["diversity"] == pytest.approx(expected["diversity"], abs=1e-5)

    no_model = ict("evaluate", *where, *options, "--model", tmp_path)
    assert f"model {tmp_path}: cannot be loaded" in no_model.stderr
    assert "not both" in ict("evaluate", *where, *options, "--vector-field", "v").stderr
