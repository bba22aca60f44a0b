"""A text as its reader sees it: without HTML, and without the links and images of Markdown.

A text counts as HTML only if it has a tag that prose would not have, so `a < b` and `List<String>`
stay as they are. The patterns never go back over what they have read, so their time is linear.
"""

import html
import re

_SURE_TAG = re.compile(
    r"""</[a-z][\w:-]*+\s*+>                 # a closing tag
      | <(?:p|br|hr|li|div|html)\s*+/?>      # one that is often left open
      | <[a-z][\w:-]*+(?:\s++[\w:-]++)++=["']  # one with an attribute
      | <!(?:--|doctype\b|\[CDATA\[)""",
    re.IGNORECASE | re.VERBOSE,
)
# An excerpt may end in the middle of any of these.
_UNSEEN = re.compile(
    r"<!--.*?(?:-->|\Z)"
    r"|<(script|style|svg|noscript|template|nav)(?:\s[^<>]*+)?(?<!/)>.*?(?:</\1\s*>|\Z)",
    re.IGNORECASE | re.DOTALL,
)
_TAG = re.compile(
    r"""<[/!?]?([a-z][\w:-]*+)(?:=\s*+"[^"]*+"|=\s*+'[^']*+'|[^>])*+(?:>|\Z)""", re.IGNORECASE
)
_WITHIN_WORDS = {"a", "b", "em", "font", "i", "mark", "span", "strong", "sub", "sup", "u", "wbr"}
_CDATA = re.compile(r"<!\[CDATA\[|\]\]>")
_DESCRIPTION = re.compile(r"""\salt=(?:"([^"]*+)"|'([^']*+)')""", re.IGNORECASE)
_ENTITY = re.compile(r"&#?\w{1,32};")  # with its semicolon, unlike `&copy=1` in an address
_ESCAPES = 2  # feeds often escape what was escaped already
# The address has a slash or a colon, unlike `table[row](x)`.
_MARKDOWN_LINK = re.compile(r"!?\[([^\[\]]*+)\]\([^\s()\[/:]*+[/:](?:[^()\[]|\([^()]*+\))*+\)")


def plain_text(text: str) -> str:
    """A text that has no markup comes back as it is."""
    for _ in range(_ESCAPES):
        if _SURE_TAG.search(text):
            text = _without_html(text)
            break
        text = _unescaped(text)
    linked = _MARKDOWN_LINK.sub(r"\1", text)
    return _MARKDOWN_LINK.sub(r"\1", linked)  # an image may stand within a link


def _without_html(text: str) -> str:
    """A page with nothing but images gives their descriptions."""
    text = _UNSEEN.sub(" ", _CDATA.sub("", text))
    seen = _TAG.sub(lambda tag: "" if tag[1].lower() in _WITHIN_WORDS else " ", text)
    words = _unescaped(seen).split()
    if not words:
        descriptions = (double or single for double, single in _DESCRIPTION.findall(text))
        words = _unescaped(" ".join(descriptions)).split()
    return " ".join(words)


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
