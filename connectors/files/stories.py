"""Story records from a file of JSON lines, as `ict replay --stories` writes it."""

from collections.abc import Iterator

from connectors.files.containers import sources_in
from connectors.files.lines import Lines, numbered
from connectors.messages import notification, story
from connectors.messages.event import BadEvent, InputError

_HINT = "`ict replay --strategy stories --stories FILE` writes them"

_Rows = Iterator[tuple[str, story.StoryRecord | BadEvent]]


def read_stories(path: str) -> _Rows:
    """Each record, or why its line is none, with its place. `-` is standard input.

    A replay may write its notifications among the records. They are passed over.
    """
    name = "stdin" if path == "-" else path
    try:
        yield from _read(path, name)
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from None
    except UnicodeError as error:
        raise InputError(f"{name}: {error}") from None


def _read(path: str, name: str) -> _Rows:
    has_records = False
    has_notifications = False
    for source in sources_in(path):
        for count, (place, line) in enumerate(numbered(Lines(source, "utf-8"))):
            try:
                record = story.decode(line)
            except ValueError as error:
                if _is_notification(line):
                    has_notifications = True
                elif not count and not line.lstrip().startswith(b'{"v"'):
                    raise InputError(f"{place}: no story record, as {error}; {_HINT}") from None
                else:
                    yield place, BadEvent("format", str(error))
            else:
                has_records = True
                yield place, record
    if has_notifications and not has_records:
        raise InputError(f"{name} holds notifications, and no story records; {_HINT}")


def _is_notification(line: bytes) -> bool:
    try:
        notification.decode(line)
    except ValueError:
        return False
    return True
