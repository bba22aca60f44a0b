"""Tells a source's format from its content, whatever its name."""

import re

from connectors.files import console
from connectors.files.arrow import read_arrow
from connectors.files.avro import read_avro
from connectors.files.documents import read_objects
from connectors.files.excel import read_workbook
from connectors.files.json_array import read_json_array
from connectors.files.json_lines import read_json_lines
from connectors.files.lines import Lines
from connectors.files.matrix import read_arrays, read_matrix
from connectors.files.msgpack_log import read_msgpack_log
from connectors.files.parquet import read_parquet
from connectors.files.rows import Rows
from connectors.files.savetxt import read_numbers
from connectors.files.source import Source
from connectors.files.table import read_table
from connectors.messages.envelopes import MSGPACK_MAP
from connectors.messages.event import Fields, InputError

_LOOK_AHEAD = 30  # lines; a log's first may be cut off, or a tool's warning
_JSON_LINE = re.compile(r"""\s*\{\s*["'](?!").*\}\s*""")  # not a table's {GUID} or quoted JSON
_JSON_OPENS = re.compile(r'\s*(?:\[\s*(?:[\[{\]]|$|-?\d[\d.eE+-]*\s*[,\]])|\{\s*(?:"|$))')
# A table's header may be <DATE>,<TIME>.
_MARKUP = re.compile(
    r"\s*<(?:\?xml|!--|!doctype|[\w:.-]+(?:\s+[\w:.-]+\s*=|> *(?:<|$)|\s*$))", re.I
)
_YAML = re.compile(r"%YAML|- \w+: ")
_READERS = {
    b"PAR1": read_parquet,
    b"ARROW1\0": read_arrow,
    b"\xff\xff\xff\xff": read_arrow,
    b"Obj\x01": read_avro,
    b"\x93NUMPY": read_matrix,
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code when opened; save it as Parquet or .npy",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password; save it as .xlsx",
    rb"\x04\x22\x4d\x18": "compressed with lz4; pipe it through `lz4 -dc`",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or rar archive; unpack it first",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture; save its table as CSV",
    rb"\x89HDF": "an HDF5 file; save its table as Parquet, or its matrix as .npy",
    rb"(?s)(FEA1|ORC).{0,9}[\0-\x08]": "Feather 1 or ORC; save it as Parquet",
    rb"SQLite format 3\0|(?s:.{8}DUCK..)\0": "a database; export its table as Parquet or CSV",
}


def read_rows(source: Source, fields: Fields, encoding: str | None, sheet: str | None) -> Rows:
    if source.archive and "xl/workbook.xml" in source.archive.namelist():
        return read_workbook(source, source.archive, fields, sheet)
    if source.archive:
        return read_arrays(source, source.archive, fields)
    for signature, read in _READERS.items():
        if source.head.startswith(signature):
            return read(source, fields)
    for signature, problem in _REFUSED.items():
        if re.match(signature, source.head):
            raise InputError(f"{source.name}: this is {problem}")
    if _is_msgpack(source.head) and encoding is None:
        return read_msgpack_log(source)
    return _read_text(source, Lines(source, encoding), fields)


def _is_msgpack(head: bytes) -> bool:
    """A map whose first key is text. Some code pages have letters for the first byte alone."""
    if not head or head[0] not in MSGPACK_MAP:
        return False
    key = head[{0xDE: 3, 0xDF: 5}.get(head[0], 1) :]
    return not key or head[0] == 0x80 or 0xA0 <= key[0] <= 0xBF or key[0] in (0xD9, 0xC4)


def _refuse_markup(first: str, name: str) -> None:
    if _MARKUP.match(first):
        kind = "HTML" if re.search("(?i)<(!doctype )?html|<table", first) else "XML"
    elif _YAML.match(first):
        kind = "YAML"
    else:
        return
    raise InputError(f"{name}: this is {kind}, which is not read; convert it to JSON or CSV")


def _read_text(source: Source, lines: Lines, fields: Fields) -> Rows:
    if (rows := read_objects(source, lines, fields)) is not None:
        return rows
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
        _refuse_markup(seen[0], lines.name)
        opened = _JSON_OPENS.match(seen[0])
        if opened and seen[0].lstrip()[0] == "[":
            return read_json_array(lines, fields)
        if _JSON_LINE.fullmatch(line) and not (opened and len(seen) > 1 and line[0].isspace()):
            return read_json_lines(lines, fields)
        # A TSV file's rows may end in JSON too, but its header has tabs and comes first.
        if console.LOOKS_LIKE.match(line) and not opened and "\t" not in "".join(seen[:-1]):
            return console.read_console(lines)
    if not seen and not lines.peek(_LOOK_AHEAD + 1)[_LOOK_AHEAD:]:
        return iter(())
    # JSON under a comment is refused as such, which says more than refusing it as a table.
    if seen and (_JSON_OPENS.match(seen[0]) or {"[", "{"} & set(map(str.strip, seen[:2]))):
        return read_json_array(lines, fields)
    if any("\0" in line for line in seen[:1]):
        raise InputError(
            f"{lines.name}: unknown binary format; expected JSON, msgpack, CSV, Excel, Parquet, "
            "Arrow, Avro, .npy or .npz"
        )
    return read_numbers(source, lines, fields) or read_table(source, lines, fields)
