"""Rows that stand under a key of a JSON object."""

import json

import pytest

from connectors.messages.event import InputError
from tests.connectors.reading import data, vector

ROWS = [{"id": f"n{n}", "vector": [n, 1], "views": 2**70 + n} for n in range(4)]
USERS = [{"id": n, "name": "}]"} for n in range(4)]
PAGES = {
    "feed": lambda rows: {"version": "1.1", "authors": USERS * 2, "items": rows},
    "only key": lambda rows: {"stories": rows},
    "two lists": lambda rows: {"users": USERS[: len(rows)], "stories": rows},
    "nested": lambda rows: {"response": {"found": 4, "docs": rows}},
    "with an id": lambda rows: {"id": "request", "data": rows, "includes": {"more": ROWS * 2}},
    "by id": lambda rows: {"ok": True, "stories": {row["id"]: row for row in rows}},
}
STYLES = {
    "one line": json.dumps,
    "indented": lambda page: json.dumps(page, indent=2),
    "a row a line": lambda page: json.dumps(page).replace('{"id": "n', '\n{"id": "n'),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("page", PAGES)
def test_rows_under_a_key_read_as_an_array_of_them(read, caplog, page, style):
    expected = read(json.dumps(ROWS))
    halves = [STYLES[style](PAGES[page](rows)) for rows in (ROWS[:2], ROWS[2:])]
    assert read(STYLES[style](PAGES[page](ROWS))) == expected
    assert read("\n".join(halves)) == expected
    assert read(f"[{','.join(halves)}]") == expected
    assert caplog.text.count("f: reading the rows under") == len(caplog.messages) == 3


def test_a_page_may_be_larger_than_a_message(read):
    rows = [{"vector": [n], "text": "a" * 1000} for n in range(1000)]
    assert [vector(e) for e in read(json.dumps({"n": 1, "data": rows}))] == [
        [n] for n in range(1000)
    ]


def test_a_list_of_vectors_under_a_key(read):
    events = read('{"model": "m", "embeddings": [[1, 2], [3, 4]]}')
    assert [vector(event) for event in events] == [[1, 2], [3, 4]]


def test_a_message_with_a_list_in_it_stays_one_item(read, caplog):
    (event,) = read(json.dumps({"id": "a", "vector": [1], "items": [{"vector": [2]}] * 2}))
    assert (event.id, len(data(event)["items"]), caplog.text) == ("a", 2, "")


def test_one_bad_message_does_not_make_pages_of_a_log(read):
    bad, good = read(json.dumps({"id": 1, "items": ROWS}) + '\n{"id": 2, "vector": [1]}')
    assert (bad.cause, good.id) == ("vector", "2")


def test_a_bad_page_is_named_and_the_next_is_read(read_placed):
    page = json.dumps({"items": ROWS[:1]})
    rows = read_placed("\n".join([page, page, '{"error": 429}', page[:-5], page]))
    assert [(place, getattr(row, "id", str(row))) for place, row in rows[2:]] == [
        ("f:page 3", "the page has no rows under 'items'"),
        ("f:page 4", "the page is broken JSON"),
        ("f:page 5 (item 0)", "n0"),
    ]


def test_rows_whose_fields_lie_deeper_name_the_path(read):
    content = json.dumps({"took": 1, "hits": {"hits": [{"_source": row} for row in ROWS]}})
    assert "try --vector-field _source.vector" in str(read(content)[0])
    with pytest.raises(InputError, match=r"try --score-field _source\.views"):
        read(content, vector="_source.vector", score="views")
    assert [e.id for e in read(content, vector="_source.vector", id="_source.id")][-1] == "n3"
