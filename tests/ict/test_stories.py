"""The strategy `stories` in the library."""

import copy
import pickle
import warnings

import numpy as np
import pytest

import ict
from ict.stories import sample
from tests.ict.reference import optimum
from tests.ict.stories import PlainStories, news

pytestmark = pytest.mark.filterwarnings("ignore:at a story distance")
HOUR = 3600


def line(k=3, **options):
    return ict.Diversifier(k, strategy="stories", **{"story_distance": 1} | options)


def put(pool, time=None, groups=None, **places):
    times = None if time is None else [time] * len(places)
    pool.add(list(places), [[place] for place in places.values()], times=times, groups=groups)


@pytest.mark.parametrize("seed", range(12))
def test_stories_and_sets_are_those_of_the_plain_rules(seed):
    random = np.random.default_rng(seed)
    half_life, dimension = (np.inf, 40)[seed % 2], (2, 20)[seed // 2 % 2]
    mapping = np.linalg.qr(random.normal(size=(dimension, 2)))[0].T
    pool = line(4, half_life="40s" if seed % 2 else None, budget=8)
    plain, live, now = PlainStories(1, half_life), {}, 0.0
    for id in range(250):
        if random.random() < 0.7 or not live:
            now += random.exponential(3)
            live[id] = (random.uniform(0, 6, 2) @ mapping).astype(
                ("f4", "f8")[seed > 7 and id > 99]
            )
            pool.add([id], [live[id]], times=[now])
            plain.add(id, live[id].astype(float), now)
        else:
            del live[gone := random.choice(list(live)).item()]
            pool.remove([gone])
            plain.remove(gone)
        stories, chosen = pool.stories(), pool.select()
        hottest = sorted(plain.stories, key=lambda story: (-plain.heat(story, now), story))
        assert [story.id for story in stories] == list(map(str, hottest))
        for story, number in zip(stories, hottest, strict=True):
            assert sorted(story.ids) == sorted(plain.stories[number])
            assert story.heat == pytest.approx(plain.heat(number, now))
            assert story.merged == plain.merged[number]
            apart = [np.linalg.norm(live[id] - plain.centre(number)) for id in story.ids]
            if half_life == np.inf and len(apart) < 16:  # then its jury are all its items
                assert sum(np.less(apart, apart[0] - 1e-3)) <= max(len(apart) / 3, 1)
        top = [(one.id, one.ids[0], len(one.ids) - 1) for one in stories[:4]]
        assert list(zip(chosen.stories, chosen.ids, chosen.similar, strict=True)) == top
        if len(chosen.ids) > 1 and len(live) < 14:
            assert chosen.upper_bound >= optimum("euclidean", list(live.values()), len(top))
    assert any(plain.merged.values())


def test_the_default_distance_finds_the_topics_of_embeddings():
    vectors, labels = news(np.random.default_rng(0), 600)
    pool = ict.Diversifier(3, "cosine", strategy="stories")
    pool.add(range(600), vectors.astype("f4"))
    topics = [np.flatnonzero(labels == label).tolist() for label in range(8)]
    assert sorted(sorted(story.ids) for story in pool.stories()) == sorted(topics)
    whole = ict.select(vectors, 3, "cosine", "stories")
    assert labels[whole.ids].tolist() == labels[pool.select().ids].tolist() == [0, 1, 2]
    assert whole.similar == [len(topic) - 1 for topic in topics[:3]]


def test_a_story_keeps_its_id_and_its_start_while_its_headline_changes():
    pool = line(window="10s")
    put(pool, 100, first=0.0)
    (story,) = pool.select().stories
    for time in range(101, 140):
        put(pool, time, **{f"at {time}": time / 1000})
        assert pool.select().stories == [story]
    assert (pool.stories()[0].since, len(pool)) == (100, 10)


def test_a_story_that_has_drifted_is_shown_by_what_makes_it_hot():
    pool = line(1, half_life="1h")
    put(pool, 0, **{f"old {at}": at / 1000 for at in range(60)})
    (first,) = pool.select().ids
    put(pool, 1, **{f"same {at}": at / 1000 for at in range(60)})
    assert pool.select().ids == [first]
    put(pool, 6 * HOUR, **{f"new {at}": 0.6 + at / 1000 for at in range(40)})
    assert pool.select().similar == [159] and pool.select().ids[0].startswith("new")


def test_a_large_batch_gives_the_stories_of_one_item_at_a_time():
    vectors = np.random.default_rng(4).normal(size=(900, 20)).astype("f4")
    at_once, singly = (line(story_distance=4.5) for _ in range(2))
    at_once.add(range(900), vectors)
    for id, vector in enumerate(vectors):
        singly.add([id], [vector])
    one, other = ([(s.id, sorted(s.ids)) for s in pool.stories()] for pool in (at_once, singly))
    assert one == other and 150 < len(one) < 800


def test_a_story_outlasts_an_edit_of_its_only_item_but_an_id_never_returns():
    pool = line()
    put(pool, a=0.0)
    put(pool, a=0.5)
    assert pool.select().stories == ["1"]
    pool.remove(["a"])
    assert (pool.stories(), pool.select().stories, pool.select().similar) == ([], [], [])
    pool.add(["a"], [[0.5, 0]])
    assert pool.select().stories == ["2"]


def test_a_small_new_story_is_hotter_than_a_large_old_one_and_all_cool():
    pool = line(half_life="1h")
    put(pool, 0, a=0.0, b=0.1, c=0.2)
    put(pool, HOUR, d=9.0, e=9.1)
    assert [(one.id, one.heat) for one in pool.stories()] == [("2", 2), ("1", 1.5)]
    pool.advance(2 * HOUR)
    assert [one.heat for one in pool.stories()] == [1, 0.75]


def test_a_mistyped_year_does_not_keep_a_story_on_top():
    pool = line(1, half_life="1h")
    for time in range(20):
        put(pool, 400 * 24 * HOUR if time == 5 else time, **{f"i{time}": 9.0 * (time == 5)})
    assert pool.select().similar == [18]
    assert pool.stories()[1].since < 20


def test_a_cap_has_a_story_shown_by_another_typical_item_or_not_at_all():
    pool = line(cap=1)
    put(pool, groups=list("xxxx"), a=0.0, b=0.0, c=0.0, d=0.0)
    put(pool, groups=list("yxz"), e=5.0, f=5.1, g=5.4)
    put(pool, groups=list("xxz"), h=9.0, i=9.0, j=9.9)  # j is not typical
    put(pool, groups=[None], k=20.0)
    assert pool.select().ids == ["d", "e", "k"]
    assert pool.stories()[1].ids[0] == "e"


def test_a_story_too_near_a_hotter_one_is_left_out():
    pool = line(min_distance=3)
    put(pool, a=0.0, b=0.0, c=0.0, d=2.0, e=2.0, f=4.0)
    assert pool.select().stories == ["1", "3"]


def test_a_pin_shows_its_story_in_the_place_of_its_heat():
    pool = line(2)
    put(pool, a=0.0, b=0.0, c=0.9, d=5.0, e=5.0, f=9.0)
    pool.pin(["f"])
    assert pool.select().ids == ["b", "f"]
    pool.pin(["c"])
    assert (pool.select().ids, pool.select().similar) == (["c", "f"], [2, 0])
    pool.unpin(["c", "f"])
    assert pool.select().ids == ["b", "e"]


def test_another_headline_of_a_story_is_not_fresh_even_after_a_merge():
    pool = line(1, min_distance=0.01, cooldown="1h")
    put(pool, 0, a=0.0)
    assert pool.select().fresh == ["a"]
    put(pool, 1, b=0.1)
    pool.remove(["a"])
    assert (pool.select().added, pool.select().ids) == (["b"], ["b"])
    put(pool, 2, c=1.2, d=1.2, e=0.7)
    chosen = pool.select()
    assert (pool.stories()[0].merged, chosen.fresh) == (["1"], []) and chosen.added
    put(pool, 3, **dict.fromkeys("vwxyz", 9.0))
    assert pool.select().fresh == ["z"]


def test_beyond_the_limit_sizes_are_estimates_and_below_it_exact_again(monkeypatch):
    monkeypatch.setattr(sample, "EXACT", 4000)
    vectors, labels = news(np.random.default_rng(1), 20_000, topics=3)
    pool, ids = ict.Diversifier(3, "cosine", strategy="stories"), set()

    def check(start, end, error):
        chosen = pool.select()
        sizes = np.bincount(labels[start:end])[labels[chosen.ids]]
        assert np.add(chosen.similar, 1) == pytest.approx(sizes, rel=error)
        assert sum(len(story.ids) for story in pool.stories()) < 5500
        ids.update(chosen.stories)

    for end in range(1000, 20_001, 1000):
        pool.add(range(end - 1000, end), vectors[end - 1000 : end])
        check(0, end, 0.1 * (end > 4000))
    for start in range(1000, 20_000, 1000):
        pool.remove(range(start - 1000, start))
        check(start, 20_000, 0.1 * (start < 16_000))
    assert len(ids) == 3


@pytest.mark.parametrize("twin", [copy.copy, lambda pool: pickle.loads(pickle.dumps(pool))])
def test_a_copy_goes_on_by_itself(twin):
    vectors, _ = news(np.random.default_rng(2), 200)
    pool = ict.Diversifier(3, "cosine", strategy="stories")
    pool.add(range(100), vectors[:100])
    other, before = twin(pool), pool.stories()
    other.add(range(100, 200), vectors[100:])
    assert pool.stories() == before
    pool.add(range(100, 200), vectors[100:])
    assert pool.stories() == other.stories()


@pytest.mark.parametrize(
    ("distance", "text"), [(1.9, "too large"), (0.001, "too small"), (0.6, "")]
)
def test_a_distance_that_does_not_suit_gets_one_notice(distance, text):
    vectors, _ = news(np.random.default_rng(3), 300)
    pool = ict.Diversifier(3, "cosine", strategy="stories", story_distance=distance)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for id, vector in enumerate(vectors):
            pool.add([id], [vector])
            pool.select()
    assert [text in str(one.message) for one in caught] == [True] * bool(text)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"metric": "jaccard"}, "metric jaccard has no mean"),
        ({"metric": lambda a, b: 1.0}, "metric custom has no mean"),
        ({"story_distance": None}, "story_distance must be given under euclidean"),
        ({"story_distance": 0}, "story_distance must be a number above 0"),
        ({"story_distance": float("nan")}, "story_distance must be a number above 0"),
        ({"half_life": 2}, "half_life must be a duration"),
        ({"relevance": 0.5}, "relevance cannot go with stories"),
        ({"strategy": "popular"}, "story_distance is for stories, not for popular"),
        ({"strategy": "stable", "story_distance": None, "half_life": "2h"}, "half_life is for"),
    ],
)
def test_what_it_cannot_do_is_refused(options, text):
    with pytest.raises(ValueError, match=text):
        ict.Diversifier(**{"strategy": "stories", "story_distance": 1} | options)


def test_calls_that_need_stories_or_times_say_so():
    with pytest.raises(ValueError, match="needs the strategy stories, not stable"):
        ict.Diversifier().stories()
    with pytest.raises(ValueError, match="a half-life needs the items' times"):
        put(line(half_life="1h"), a=0.0)
    with pytest.raises(ValueError, match="are for stories, not for search"):
        ict.select([[0.0]], 1, story_distance=1)


def test_select_takes_times_rules_and_no_rows():
    rows, options = [[0.0], [0.1], [5.0], [9.0]], {"method": "stories", "story_distance": 1}
    assert ict.select(rows, 1, **options, half_life="1s", times=[0, 0, 1, 2]).ids == [3]
    chosen = ict.select(iter(rows), 2, **options, groups=iter("xxxy"), cap=1, pinned=[2])
    assert chosen.ids == [2, 3]
    assert ict.select(np.empty((0, 2)), 2, **options).stories == []
