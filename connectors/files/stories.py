"""Story records from a file of JSON lines, as `ict replay --stories` writes it."""

from collections.abc import Iterator

from connectors.files.containers import sources_in
from connectors.files.lines import Lines, numbered
from connectors.messages import story
from connectors.messages.event import BadEvent, InputError


def read_stories(path: str) -> Iterator[tuple[str, story.StoryRecord | BadEvent]]:
    """Each record, or why its line is none, with its place. `-` is standard input."""
    name = "stdin" if path == "-" else path
    try:
        for source in sources_in(path):
            for count, (place, line) in enumerate(numbered(Lines(source, "utf-8"))):
                try:
                    yield place, story.decode(line)
                except ValueError as error:
                    if not count and not line.lstrip().startswith(b'{"v"'):
                        hint = "`ict replay --strategy stories --stories FILE` writes them"
                        raise InputError(f"{place}: no story record, as {error}; {hint}") from None
                    yield place, BadEvent("format", str(error))
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from None
    except UnicodeError as error:
        raise InputError(f"{name}: {error}") from None
