"""`ict notify FILE`, on stories that are made by hand."""

import json
from datetime import datetime

import pytest

from benchmarks.harness.processes import ict
from connectors.messages.event import BadEvent
from connectors.messages.story import encode
from connectors.messages.subscriber import Seen, Subscriber
from stream.core.notifier import Notifier, NotifyOptions, policy
from tests.stream.notifier.news import HOUR, START, story, write


@pytest.fixture
def notify(tmp_path):
    def run(records, people, *options):
        files = write(tmp_path / "stories.jsonl", records), write(tmp_path / "people.jsonl", people)
        return ict("notify", files[0], "--subscribers", files[1], *options)

    return run


def told(result):
    """Each as its subscriber, its hour from the start, and its items."""
    pushes = map(json.loads, result.stdout.splitlines())
    return [
        (
            push["subscriber"],
            (datetime.fromisoformat(push["ts"]).timestamp() - START) / HOUR,
            " ".join(item["id"] for item in push["items"]),
        )
        for push in pushes
    ]


def until(hours):
    """A record that only takes the log to its end."""
    return story("z", 0, START + hours * HOUR)


def test_a_push_has_the_fields_of_the_manual(notify):
    data = [{"publisher": "Post", "n": 2**70}, {"publisher": "Times", "n": 2**70}]
    result = notify([story("a", 12, data=data)], [{"id": 7, "mute": {"publisher": "Post"}}])
    assert (result.returncode, result.stderr) == (0, "")
    assert json.loads(result.stdout) == {
        "v": 1,
        "subscriber": "7",
        "seq": 1,
        "ts": "2026-01-05T12:00:00.000Z",
        "kind": "push",
        "items": [{"id": "a-1", "data": data[1], "story": "a", "similar": 11, "heat": 12}],
    }


def test_gap_budget_quiet_hours_and_digest_each_end_at_their_own_time(notify):
    records = [story(id, 50 - at) for at, id in enumerate("abcdef")]
    night = {"id": "night", "timezone": "+09:00", "quiet": "9pm-7am", "per_day": 1}
    reader = {"id": "reader", "per_day": 0, "digest": "14:30"}
    result = notify([*records, until(24.5)], [{"id": "p"}, night, reader], "--digest-size", 2)
    assert told(result) == [
        *(("p", 0, "a-0"), ("p", 1, "b-0"), ("p", 2, "c-0")),
        *(("reader", 2.5, "a-0 b-0"), ("night", 10, "a-0"), ("p", 24, "d-0")),
    ]


def test_follow_reaches_into_lists_and_maps_and_takes_numbers_as_text(notify):
    data = {"Tags": ["x", 7], "source": {"live": True}}
    people = [{"tags": "7"}, {"tags": [7.0]}, {"source.live": "true"}, {"tags": []}, {"tags": "y"}]
    people = [{"id": f"p{at}", "follow": follow} for at, follow in enumerate(people)]
    result = notify([story("a", data=[data])], [*people, {"id": "lost", "pool": "nwes"}])
    assert [one[0] for one in told(result)] == ["p0", "p1", "p2"]
    assert result.returncode == 0 and result.stderr.splitlines() == [
        "ict: no story of pool 'default' has had what some follow: 'tags': 'y'",
        "ict: pool 'nwes' has subscribers, and has had no story",
    ]


def test_a_mute_holds_however_its_accents_and_spaces_are_encoded(notify):
    record = story("a", data=[{"by": "Caf\xe9 Post"}, {"by": "Times"}])
    result = notify([record], [{"id": "p", "mute": {"by": "Cafe\u0301\xa0Post "}, "quiet": ""}])
    assert told(result) == [("p", 0, "a-1")]


def test_an_item_whose_data_did_not_fit_its_record_may_be_muted(notify):
    record = story("a", data=[{"by": "Post", "text": "x" * 2000}, {"by": "Times"}])
    cut = json.loads(encode(record, limit=1000))
    result = notify([cut], [{"id": "p", "mute": {"by": "Post"}}, {"id": "q"}])
    assert told(result) == [("p", 0, "a-1"), ("q", 0, "a-0")]


@pytest.mark.parametrize(
    "metric, near, far, within",
    [
        ("euclidean", [13, 14], [14, 14], 5.1),
        ("manhattan", [13, 14], [18, 10], 7.1),
        ("haversine", [11, 10], [10, 11.1], 112),
    ],
)
def test_distances_are_in_the_units_of_the_stories_metric(notify, metric, near, far, within):
    records = [story(id, vector=at, metric=metric) for id, at in {"a": near, "b": far}.items()]
    people = [{"id": "p", "like": [10, 10], "within": within}, {"id": "q", "like": [10, 10]}]
    result = notify(records, people, "--gap", 0)
    assert told(result) == [("p", 0, "a-0")]
    assert "only with --min-distance" in result.stderr and "without within" in result.stderr


def test_a_seen_counts_from_its_storys_first_record_and_a_remove_erases_it(notify):
    seen = {"op": "seen", "story": "a"}
    people = [{"id": "p"}, seen | {"id": "p"}, {"id": "q"}, seen | {"id": "q"}]
    people += [{"op": "remove", "id": "q"}, {"id": "q"}, {"id": "r"}, {"op": "remove", "id": "r"}]
    result = notify([until(0), story("a", ts=START + 50 * HOUR), until(97)], people)
    assert told(result) == [("q", 50, "a-0")]


def test_bad_rows_are_named_and_the_earlier_settings_stay(notify):
    people = [{"id": "p", "follow": {"category": "t"}}, {"id": "p", "like": [[1, 2]], "pool": "x"}]
    people += [{"id": "p", "timezone": "Berlin"}, {"op": "seen", "id": "q", "story": "a"}]
    records = [story("a"), story("b", data=[{"category": "t"}]), story("c", pool="x"), {"v": 1}]
    result = notify([*records, story("d", metric="jaccard"), story("e", ts=25e10)], people)
    assert result.returncode == 2 and told(result) == [("p", 0, "b-0")]
    assert [line.rpartition(".jsonl:")[2][:36] for line in result.stderr.splitlines()] == [
        "2: like has dimension 2, but the sto",
        "3: timezone 'Berlin' is unknown; exp",
        "4: no subscriber 'q' comes before th",
        "4: it lacks the fields of a story re",
        "5: metric is 'jaccard'; expected one",
        "6: ts lies outside the years 1900 to",
        "ict: 6 bad rows were left out",
    ]


def test_explain_gives_each_story_its_reason(notify):
    young = {"half_life": 9 * HOUR, "ts": START + 5 * HOUR}
    records = [story("a", 90), story("b", 80, axis=0), story("c", 70, data=[{"category": "e"}])]
    records += [story("d", 60, data=[{"category": "b", "by": "x"}]), story("e", 7)]
    person = {"id": "p", "follow": {"category": "b"}, "mute": {"by": "x"}, "per_day": 1}
    result = notify([*records, story("f", 9, **young)], [person, {"id": "q"}], "--explain", "p")
    lines = [line for line in result.stdout.splitlines() if line.startswith("story")]
    reasons = [(line[6], line.split("Z: ")[1].split()[0]) for line in lines]
    assert reasons == list(
        zip("abcdfe", ["got", "told:", "unsuited:", "muted:", "budget:", "cold:"], strict=True)
    )
    assert "; early: " in lines[4]


@pytest.mark.parametrize(
    "options, text",
    [
        (["--quiet", "22"], "--quiet is '22'; expected hours"),
        (["--gap", "5"], "--gap is '5'; expected a duration"),
        (["--cooldown", "0"], "--cooldown must be more than 0"),
        (["--timezone", "CEST"], "--timezone 'CEST' is unknown"),
        (["--min-distance", "nan"], "--min-distance is 'nan'"),
        (["--explain", "nobody"], "has no subscriber 'nobody'"),
    ],
)
def test_a_bad_option_is_one_line(notify, options, text):
    result = notify([story("a")], [{"id": "p"}], *options)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert text in result.stderr


def test_files_in_the_wrong_places_are_refused(tmp_path):
    people = write(tmp_path / "people.jsonl", [{"id": "p"}])
    assert "no story record" in ict("notify", people, "--subscribers", people).stderr
    assert "pass --stories TOPIC, or a FILE" in ict("notify", "--subscribers", people).stderr


def test_someone_who_remembers_all_they_can_gets_no_more(monkeypatch):
    monkeypatch.setattr(policy, "MAX_TOLD", 2)
    notifier = Notifier(NotifyOptions())
    notifier.advance(START)
    notifier.take_story(story("a"))
    for change in (Subscriber("p"), Seen("p", "x"), Seen("p", "y")):
        notifier.apply(change)
    with pytest.raises(BadEvent, match="remembers at most 2"):
        notifier.apply(Seen("p", "z"))
    assert notifier.serve() == [] and notifier.next_due() == START + 48 * HOUR


def test_notifications_are_passed_over_but_are_not_enough(notify):
    event = json.dumps({"id": "a", "vector": [1]})
    note = json.loads(ict("replay", "-", input=event).stdout)
    mixed = notify([note, story("a"), note], [{"id": "p"}])
    assert (told(mixed), mixed.returncode, mixed.stderr) == ([("p", 0, "a-0")], 0, "")
    alone = notify([note, note], [{"id": "p"}])
    (line,) = alone.stderr.splitlines()
    assert alone.returncode == 2 and "holds notifications, and no story records; `ict" in line
