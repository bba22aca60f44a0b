"""Texts as feeds and people write them."""

import pytest

from connectors.messages.event import Fields, InputError
from connectors.messages.texts import Text
from connectors.text import DEFAULT_MODEL, Embedder
from connectors.text.items import ItemEmbedder, PlacedText
from connectors.text.markup import plain_text

WORDS = "Storm closes the harbour"


@pytest.fixture(scope="module")
def embedder():
    return Embedder(DEFAULT_MODEL, threads=1)


@pytest.mark.parametrize(
    "text",
    [
        '<figure><img alt="a > b" src="/a.jpg"/></figure><p>Storm closes</p><p>the harbour</p>',
        "<H1>St<b>orm</b> closes<BR>the&nbsp;harbour</H1>",
        "<style>p {color: red}</style><!-- wp:paragraph -->Storm closes the harbour",
        "<!DOCTYPE html><script>if (a<b) go('</p>')</script><nav>Home</nav>" + WORDS,
        '<svg viewBox="0 0 1 1"/>Storm closes the harbour<a href="https://example.org/cut-sho',
        "&lt;p&gt;Storm closes the harb&amp;#111;ur&lt;/p&gt;",
        "<![CDATA[Storm closes the harbour]]>",
        '<img src="a.jpg" alt="Storm closes the harbour">',
        '[![](data:image/png;base64,AAAA)](/a)Storm [closes](https://a.org/b_(c) "t") the harbour',
    ],
)
def test_markup_is_left_out(text):
    assert plain_text(text) == WORDS


@pytest.mark.parametrize(
    "text",
    [
        "if a<b and c=d then  e > f",
        "Why List<String> is no List<Object>",
        "AT&T wrote to <press@example.org> <3",
        "https://example.org/?a=1&copy=2 says table[row](x) [sic] (twice)",
    ],
)
def test_prose_that_looks_like_markup_stays(text):
    assert plain_text(text) == text


@pytest.mark.parametrize("part", ["<a ", '<a x="', "<!--", "<script ", "[", "[a](/(", "&"])
def test_the_largest_message_of_unclosed_markup_is_read(part):
    assert plain_text(f"<p>{WORDS}</p>" + part * (900_000 // len(part))).startswith(WORDS)


@pytest.mark.parametrize("text", [WORDS + "\ud83d", "\ude00" + WORDS])
def test_half_an_emoji_is_left_out(embedder, text):
    assert (embedder.embed([text]) == embedder.embed([WORDS])).all()


def notices(embedder, caplog, texts):
    items = ItemEmbedder(embedder, Fields())
    for row, text in enumerate(texts):  # one at a time, as a quiet topic gives them
        items.embed([PlacedText(f"f:{row}", Text(text, False))])
    return caplog.messages


@pytest.mark.parametrize(
    "text",
    [
        "ฝนตกหนักทั่วกรุงเทพ",
        "暴雨袭击沿海城镇",
        "🚀🌕",
        "Шторм закрыл порт",
        "폭풍으로 항구가 닫혔다",
        "\u200b",
    ],
)
def test_texts_that_the_model_has_no_words_for_get_one_notice(embedder, caplog, text):
    (notice,) = notices(embedder, caplog, [WORDS, text, WORDS, text, text])
    assert notice.startswith("f:3: ") and "few of the tokens" in notice and "--model" in notice


def test_some_foreign_signs_get_no_notice(embedder, caplog):
    texts = ["Great game 🔥🔥🔥🔥", "Xi Jinping (习近平) visits Paris", "Beyoncé in São Paulo"]
    assert not notices(embedder, caplog, [*texts, "🚀🌕", *texts])


def test_a_dimension_that_is_not_the_models_is_refused(embedder):
    with pytest.raises(InputError, match="dimension 384, but --dimension is 768"):
        ItemEmbedder(embedder, Fields(dimension=768))
