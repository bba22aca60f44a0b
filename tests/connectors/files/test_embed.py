"""Text embedding with the real default model, which is downloaded on first use."""

import sys
from pathlib import Path

import numpy as np
import pytest
from huggingface_hub import try_to_load_from_cache

from connectors.messages.event import InputError
from connectors.text import DEFAULT_MODEL
from tests.connectors.forms import change, dump
from tests.connectors.reading import data, vector

TEXTS = [
    "The central bank raises interest rates, citing inflation",
    "Striker scores twice",
    "Borrowing gets dearer as the Fed hikes rates",
    "Late goal wins the football match",
]
TABLE = "headline\n" + "\n".join(TEXTS)


def matrix(events):
    return np.array([vector(event) for event in events])


def test_texts_on_one_subject_lie_closest(read):
    events = read(TABLE, text="Headline")
    vectors = matrix(events)
    assert vectors.shape == (4, 384)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1, abs=1e-5)
    assert (vectors @ vectors.T - np.eye(4)).argmax(axis=1).tolist() == [2, 3, 0, 1]
    assert [data(event) for event in events] == [{"headline": text} for text in TEXTS]


def test_a_vector_does_not_depend_on_the_rows_around_it(read):
    alone = matrix(read(f"headline\n{TEXTS[1]}", text="headline"))
    rows = ["headline", "word " * 5000, *["a"] * 14, TEXTS[1], *["b"] * 250, TEXTS[1]]
    among = matrix(read("\n".join(rows), text="headline"))
    assert np.abs(among[[15, -1]] - alone).max() < 1e-5


def test_only_adds_need_a_text(read):
    messages = [
        {"id": 1, "body": "hello", "data": {"url": "u"}},
        {"id": 2, "body": " "},
        {"id": 3},
        change("u", None, {"id": 1, "body": "__debezium_unavailable_value"}),
        {"op": "remove", "id": 1},
    ]
    add, blank, absent, update, remove = read(b"\n".join(map(dump, messages)), text="body")
    assert (len(vector(add)), data(add)) == (384, {"url": "u", "body": "hello"})
    assert (str(blank), str(absent)) == ("body is ' '; expected text to embed", "no body to embed")
    assert (update.op, remove.op) == ("update", "remove")


def test_a_model_in_a_folder(read, tmp_path):
    events = read(TABLE, text="headline")
    folder = Path(try_to_load_from_cache(DEFAULT_MODEL, "tokenizer.json")).parent
    assert read(TABLE, text="headline", model=str(folder)) == events
    with pytest.raises(InputError, match=r"cannot be loaded.*holds tokenizer\.json"):
        read(TABLE, text="headline", model=str(tmp_path))


@pytest.mark.parametrize("field", ["title", "body", "data.body"])
def test_an_article_that_is_too_long_for_its_data_is_embedded_and_cut(read, caplog, field):
    body = "Der Sturm schließt den Hafen. " * 3000
    article = {"title": TEXTS[0], "body": body, "parts": [{"html": body}], "year": 2026}
    message = {"id": 1, "data": article} if "." in field else {"id": 1} | article
    short = {"id": 2, "title": TEXTS[0], "body": body[:9000], "data": {"body": body[:9000]}}
    event, other = read(dump(message) + b"\n" + dump(short), text=field)
    assert vector(event) == pytest.approx(vector(other), abs=1e-5)
    kept = data(event)["body"]
    assert len(kept) > 25_000 and kept == body[: len(kept) - 1] + "…"
    assert data(event) == article | {"body": kept, "parts": [{"html": kept}]}
    (notice,) = caplog.messages
    assert notice.startswith("f:1: ") and "texts are cut" in notice


def test_markup_is_kept_in_the_data_alone(read):
    pages = [f'<img src="https://example.org/{"a/" * 300}"><p>{text}</p>' for text in TEXTS]
    events = read(b"\n".join(dump({"id": page[-20:], "html": page}) for page in pages), text="html")
    assert matrix(events) == pytest.approx(matrix(read(TABLE, text="headline")), abs=1e-5)
    assert [data(event)["html"] for event in events] == pages


def test_a_mistyped_column_is_reported_before_the_missing_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match="did you mean 'headline'"):
        read(TABLE, text="headlines")
    with pytest.raises(InputError, match="needs the `text` extra"):
        read(TABLE, text="headline")


@pytest.mark.parametrize("own", [{}, {"id": "feed"}])
def test_a_feed_with_a_title_of_its_own_gives_its_rows(read, own):
    feed = own | {"title": "News", "items": [{"title": text} for text in TEXTS]}
    assert [data(event)["title"] for event in read(dump(feed), text="title")] == TEXTS


def test_an_article_with_related_ones_stays_one_item(read, caplog):
    article = {"id": "a", "title": "News", "related": [{"id": 1, "title": TEXTS[0]}]}
    assert [event.id for event in read(dump(article), text="title")] == ["a"]
    assert "one item, and not the rows under 'related'" in caplog.text


def test_a_text_within_a_map_is_named_by_its_path(read):
    (bad,) = read(dump({"id": 1, "title": {"rendered": TEXTS[0]}}), text="title")
    assert str(bad).endswith("try --text-field title.rendered")
