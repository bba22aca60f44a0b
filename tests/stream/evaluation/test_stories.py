"""`ict evaluate` with stories and lists of options, against the library and plain recounts."""

import json
import math
from itertools import pairwise
from statistics import fmean, median

import numpy as np
import pytest
from sklearn.metrics import pairwise_distances, silhouette_samples

import ict as library
from benchmarks.harness.processes import ict
from connectors.messages.times import to_seconds
from ict.engine import METRICS
from stream.evaluation.agreement import b_cubed
from stream.evaluation.suggestion import silhouettes, suggest
from stream.evaluation.verdicts import verdicts
from tests.stream.web.browser import chromium

RANDOM = np.random.default_rng(0)
LABELS = np.arange(240) // 30 + RANDOM.integers(0, 3, 240)  # which overlap in time
POINTS = np.eye(24)[LABELS] + RANDOM.normal(size=(240, 24)) / 8
LOG = "".join(
    json.dumps({"id": n, "vector": list(POINTS[n]), "ts": 60 * n, "label": int(label)}) + "\n"
    for n, label in enumerate(LABELS)
)
COMMON = ["-", "--metric", "cosine", "--k", 2, "--every", 20]


def evaluate(*options):
    ended = ict("evaluate", *COMMON, "--json", *options, input=LOG)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def plain_f1(clusters, labels):
    together = np.equal.outer(clusters, clusters)
    alike = np.equal.outer(labels, labels)
    precision = np.mean((together & alike).sum(1) / together.sum(1))
    recall = np.mean((together & alike).sum(1) / alike.sum(1))
    return 2 * precision * recall / (precision + recall)


def stories_of(pool):
    homes = {id: int(story.id) for story in pool.stories() for id in story.ids}
    return [homes[id] for id in sorted(homes)], sorted(homes)


def test_b_cubed_and_the_silhouette_are_those_of_their_definitions():
    random = np.random.default_rng(1)
    for count in (2, 5, 25):
        clusters = np.unique(random.integers(0, count, 40), return_inverse=True)[1]
        assert b_cubed(clusters, LABELS[:40]).f1 == pytest.approx(plain_f1(clusters, LABELS[:40]))
        apart = pairwise_distances(POINTS[:40])
        assert silhouettes(apart, clusters) == pytest.approx(
            silhouette_samples(POINTS[:40], clusters)
        )
    assert b_cubed("aaaa", "xxyy") == (0.5, 1)


@pytest.mark.filterwarnings("ignore:at a story distance")
def test_each_combination_has_the_figures_of_its_own_replay():
    lists = ["--window", "100,none", "--story-distance", "0.2,0.5", "--half-life", "none,10m"]
    outcome = evaluate(*lists, "--min-distance", "none,0.9", "--label-field", "label")
    names = "strategy", "window", "min_distance", "story_distance", "half_life"
    found = {tuple(one[name] for name in names): one for one in outcome["results"]}
    assert len(found) == len(outcome["results"]) == 2 * (8 + 2 + 2 + 1 + 3)
    assert found["GMM", "100", None, None, None] != found["GMM", None, None, None, None]
    assert [verdict.split(",")[0] for verdict in outcome["verdicts"]] == [
        "With k = 2 and a window of 100",
        "With k = 2 and no window",
    ]

    for distance in (0.2, 0.5):
        pool = library.Diversifier(
            2, "cosine", strategy="stories", window=100, story_distance=distance
        )
        scores = []
        for start in range(0, 240, 20):
            pool.add(range(start, start + 20), POINTS[start : start + 20])
            stories, ids = stories_of(pool)
            scores.append(plain_f1(stories, LABELS[ids]))
        ours = found["stories", "100", None, distance, None]
        assert [value for _, value in ours["f1_over_time"]][:12] == pytest.approx(scores)
        assert ours["f1"] == pytest.approx(fmean(value for _, value in ours["f1_over_time"]))

    options = [
        "--window",
        100,
        "--min-distance",
        0.9,
        "--story-distance",
        0.5,
        "--half-life",
        "10m",
    ]
    replayed = ict("replay", *COMMON, "--strategy", "stories", *options, input=LOG).stdout
    notes = list(map(json.loads, replayed.splitlines()))
    ours = found["stories", "100", 0.9, 0.5, "10m"]
    assert ours["notifications"] == len(notes)
    sets = [set(), *({item["story"] for item in note["items"]} for note in notes)]
    assert ours["new_stories"] == sum(len(b - a) for a, b in pairwise(sets))
    seconds, items = [], []
    for label in set(LABELS):
        showing = (n for n in notes if any(i["data"]["label"] == label for i in n["items"]))
        time = next((to_seconds(note["ts"]) for note in showing), math.inf)
        times = 60 * np.flatnonzero(label == LABELS)
        seconds.append(time - times[0])
        items.append((times <= time).sum() if time < math.inf else math.inf)
    assert ours["largest_shown"] == np.isfinite(seconds).sum()
    assert (ours["late_seconds"], ours["late_items"]) == (median(seconds), median(items))


@pytest.mark.parametrize(
    ("metric", "vectors"),
    [
        ("cosine", POINTS),
        ("cosine", POINTS + 1),  # all close together, as some models' are
        ("euclidean", np.repeat(1000 * POINTS[::2], 2, axis=0)),
        ("manhattan", POINTS),
        ("haversine", np.c_[5 * LABELS, 9 * (LABELS % 3)] + POINTS[:, -2:]),
    ],
)
def test_the_suggested_distance_finds_the_planted_stories_at_any_scale(metric, vectors):
    labels = np.repeat(LABELS[::2], 2) if metric == "euclidean" else LABELS
    found = suggest(METRICS[metric], METRICS[metric].points(vectors)[0])
    pool = library.Diversifier(1, metric, strategy="stories", story_distance=found.story_distance)
    pool.add(range(240), vectors)
    assert found.items == len(np.unique(vectors, axis=0))
    assert plain_f1(stories_of(pool)[0], labels) > 0.9


def test_nothing_is_suggested_for_items_without_stories():
    for points in (np.ones((100, 3)), np.eye(100)):
        assert suggest(METRICS["euclidean"], points) is None


def test_stories_are_compared_unasked_only_where_they_can_run():
    def strategies(*options):
        return {result["strategy"] for result in evaluate("--window", 20, *options)["results"]}

    assert "stories" in strategies() & strategies("--metric", "euclidean", "--story-distance", 1)
    assert "stories" not in strategies("--relevance", 0.5) | strategies("--metric", "euclidean")
    ended = ict("evaluate", *COMMON, "--strategy", "popular", "--half-life", "2h", input=LOG)
    assert ended.returncode == 2 and "need stories" in ended.stderr


def test_a_verdict_names_all_that_tie():
    usual = dict.fromkeys(["window", "min_distance", "story_distance", "half_life", "f1"])
    usual |= dict.fromkeys(["label_coverage", "repeats", "late_seconds"]) | {"k": 3, "base": 2}
    fields = "strategy", "shards", "diversity", "new_members"
    figures = [("stable", 1, 0.9, 5), ("stable", 4, 0.900001, 4)]
    figures += [("popular", 1, 0.9, 9), ("popular", 4, 0.5, 9)]
    assert verdicts([usual | dict(zip(fields, one, strict=True)) for one in figures]) == [
        "With k = 3, each of stable and popular with --shards 1 kept its members farthest apart "
        "(0.9); stable with --shards 4 had the fewest new members (4)."
    ]


def test_the_report_plots_the_labels_and_fits_a_phone(tmp_path):
    report = tmp_path / "out.html"
    options = ["--label-field", "label", "--half-life", "1h,none", "--report", report]
    ended = ict("evaluate", *COMMON, *options, input=LOG)
    assert ended.returncode == 0 and "Judged by the vectors alone" in ended.stdout
    with chromium() as browser:
        phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        browser.get(report.as_uri())
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        captions = [one.text for one in browser.find_elements("tag name", "figcaption")]
        assert [text.split()[0] for text in captions[::2]] == [
            "Coverage",
            "Agreement",
            "Diversity",
        ]
        assert ended.stdout.splitlines()[-1] in browser.find_element("tag name", "body").text
