"""Tells a source's format from its content, whatever its name."""

import re

from connectors.files import console
from connectors.files.json_array import read_json_array
from connectors.files.json_lines import read_json_lines
from connectors.files.lines import Lines
from connectors.files.matrix import read_matrix
from connectors.files.msgpack_log import read_msgpack_log
from connectors.files.parquet import read_parquet
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.files.table import read_table
from connectors.messages.envelopes import MSGPACK_MAP
from connectors.messages.event import Fields, InputError

_LOOK_AHEAD = 30  # lines; a log's first may be cut off, or a tool's warning
_JSON_LINE = re.compile(r"""\s*\{\s*["'](?!").*\}\s*""")  # not a table's {GUID} or quoted JSON
_JSON_OPENS = re.compile(r'\s*(?:\[\s*(?:[\[{\]]|$|-?\d[\d.eE+-]*\s*[,\]])|\{\s*(?:"|$))')


def read_rows(source: Source, fields: Fields, encoding: str | None) -> Rows:
    if source.head.startswith(b"PAR1"):
        return read_parquet(source, fields)
    if source.head.startswith(b"\x93NUMPY"):
        return read_matrix(source, fields)
    if _is_msgpack(source.head) and encoding is None:
        return read_msgpack_log(source)
    return _read_text(Lines(source, encoding), fields)


def _is_msgpack(head: bytes) -> bool:
    """A map whose first key is text. Some code pages have letters for the first byte alone."""
    if not head or head[0] not in MSGPACK_MAP:
        return False
    key = head[{0xDE: 3, 0xDF: 5}.get(head[0], 1) :]
    return not key or head[0] == 0x80 or 0xA0 <= key[0] <= 0xBF or key[0] in (0xD9, 0xC4)


def _read_text(lines: Lines, fields: Fields) -> Rows:
    seen: list[str] = []
    # Line by line, so that a live pipe is read as soon as its first message has come.
    for count in range(1, _LOOK_AHEAD + 1):
        ahead = lines.peek(count)[count - 1 :]
        if not ahead:
            break
        line = ahead[0]
        if line.isspace():
            continue
        seen.append(line)
        opened = _JSON_OPENS.match(seen[0])
        if opened and seen[0].lstrip()[0] == "[":
            return read_json_array(lines, fields)
        if _JSON_LINE.fullmatch(line) and not (opened and len(seen) > 1 and line[0].isspace()):
            return read_json_lines(lines)
        # A TSV file's rows may end in JSON too, but its header has tabs and comes first.
        if console.LOOKS_LIKE.match(line) and not opened and "\t" not in "".join(seen[:-1]):
            return console.read_console(lines)
    if not seen and not lines.peek(_LOOK_AHEAD + 1)[_LOOK_AHEAD:]:
        return iter(())
    # An array under a comment is refused as JSON, which says more than refusing it as a table.
    if seen and (_JSON_OPENS.match(seen[0]) or "[" in map(str.strip, seen[:2])):
        return read_json_array(lines, fields)
    if any("\0" in line for line in seen[:1]):
        raise InputError(
            f"{lines.name}: unknown binary format; expected JSON, msgpack, CSV, Parquet or .npy"
        )
    return read_table(lines, fields)
