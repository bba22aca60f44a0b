"""Tells from a text's tokens whether the model has words for it."""

from collections.abc import Sequence
from unicodedata import east_asian_width

_UNKNOWN_TOKENS = ("[UNK]", "<unk>")
_LEAST_KNOWN = 0.75  # of a text's letters
_SPELLED_OUT = 0.8  # tokens a letter; a language that a model knows takes half as many
_FEW_LETTERS = 12  # too few to tell that by


def is_foreign(text: str, tokens: Sequence[str], spans: Sequence[tuple[int, int]]) -> bool:
    """Whether the tokens leave out many of the letters, or can only spell them one by one.

    `spans` are the tokens' places in the text. A text with no letters is judged by its signs.
    """
    if not tokens:
        return True
    text = text[: max(end for _, end in spans)]
    letters = {at for at, sign in enumerate(text) if sign.isalpha()}
    counted = letters or {at for at, sign in enumerate(text) if not sign.isspace()}
    known = [
        counted.intersection(range(*span))
        for token, span in zip(tokens, spans, strict=True)
        if token not in _UNKNOWN_TOKENS
    ]
    if len(set().union(*known)) < _LEAST_KNOWN * len(counted):
        return True
    # A Chinese, Japanese or Korean sign stands for a syllable, so it counts twice.
    length = sum(2 if east_asian_width(text[at]) == "W" else 1 for at in letters)
    return length >= _FEW_LETTERS and sum(map(bool, known)) > _SPELLED_OUT * length
