"""From a path to the files that it holds: through folders, compression, zip and tar."""

import logging
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO
from urllib.parse import unquote

from connectors.files.compression import decompressed
from connectors.files.source import CHUNK, Origin, Source, chunks_of, unreadable
from connectors.messages.event import InputError

log = logging.getLogger(__name__)

MAX_DEPTH = 4  # layers of compression and archives
MAX_MEMBERS = 100_000

_BOOKKEEPING = re.compile(
    r"\..*|__MACOSX|_SUCCESS|_(common_|spark_)?metadata|_(committed|started)_.*"
)
_DESCRIPTION = re.compile(r"(readme|licen[cs]e)(\.txt)?|.*\.md|(dataset_info|state)\.json", re.I)
# Their folders keep the files of deleted and replaced rows, and only a log tells which.
_TABLE_FORMATS = re.compile(r"(?:^|/)(?:_delta_log/|\.hoodie/|metadata/.*\.metadata\.json$)")
_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL")


def sources_in(path: str) -> Iterator[Source]:
    """Each is open until the next is asked for."""
    if path == "-" or not os.path.isdir(path):
        yield from _file(path, {})
        return
    parts = sorted(_walk(path), key=_natural)
    parts = [part for part in parts if _is_data(_shown(path), part)]
    if not parts:
        log.warning("%s holds no files to read", _shown(path))
    for part in parts:
        yield from _file(os.path.join(path, part), _partition(part))


def _walk(folder: str) -> Iterator[str]:
    def fail(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=fail):
        # A link to a folder may lead in a circle. It is listed, so that opening it reports it.
        for name in names + [name for name in folders if os.path.islink(f"{parent}/{name}")]:
            yield os.path.relpath(os.path.join(parent, name), folder).replace(os.sep, "/")


def _natural(name: str) -> list[str]:
    """So that part-2 comes before part-10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]


def _shown(name: str) -> str:
    return name if name.isprintable() else repr(name)[1:-1]


def _is_data(container: str, member: str) -> bool:
    if _TABLE_FORMATS.search(member):
        raise InputError(
            f"{container}: this is a Delta, Iceberg or Hudi table, whose files may hold deleted "
            "rows; export its current rows as Parquet"
        )
    steps = [step for step in member.split("/") if step not in ("", ".", "..")] or ["."]
    if any(map(_BOOKKEEPING.fullmatch, steps)):
        return False
    # Spark hides names with an underscore, such as the `_temporary` of a job that is not done.
    if _DESCRIPTION.fullmatch(steps[-1]) or any(s[0] == "_" and "=" not in s for s in steps):
        log.warning("%s/%s is left out: by its name it is no data", container, _shown(member))
        return False
    return True


def _partition(member: str) -> dict[str, str | None]:
    """The columns that Spark and others leave out of a file, and name its folders by."""
    pairs = (step.split("=", 1) for step in member.split("/")[:-1] if "=" in step)
    return {unquote(name): None if value in _NULLS else unquote(value) for name, value in pairs}


def _file(path: str, partition: dict[str, str | None]) -> Iterator[Source]:
    regular = path != "-" and os.path.isfile(path)
    origin = Origin(os.path.getsize(path) if regular else None)

    def counted(file: IO[bytes]) -> Iterator[bytes]:
        for chunk in chunks_of(file):
            origin.read += len(chunk)
            yield chunk

    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        name, seekable = "stdin" if path == "-" else _shown(path), file if regular else None
        yield from _opened(Source(name, origin, counted(file), partition, seekable), 0)


def _opened(source: Source, depth: int) -> Iterator[Source]:
    if depth > MAX_DEPTH:
        raise InputError(f"{source.name}: it is packed over {MAX_DEPTH} times; unpack it first")
    if content := decompressed(source):
        yield from _opened(content, depth + 1)
    elif source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zip(source, depth)
    elif source.head[257:263] in (b"ustar\0", b"ustar "):
        yield from _tar(source, depth)
    else:
        yield source


def member_of(source: Source, name: str, stream: IO[bytes]) -> Source:
    place = f"{source.name}/{_shown(name.removeprefix('./'))}"

    def chunks() -> Iterator[bytes]:
        with unreadable(place, "archive"):
            yield from chunks_of(stream)

    return Source(place, source.origin, chunks(), source.partition | _partition(name))


def _zip(source: Source, depth: int) -> Iterator[Source]:
    with source.seekable() as file, unreadable(source.name, "zip archive"):
        size = file.seek(0, os.SEEK_END)
        archive = zipfile.ZipFile(file)
        _check_zip(source, archive.infolist())
        names = archive.namelist()
        if "xl/workbook.xml" in names or (names and all(n.endswith(".npy") for n in names)):
            source.archive, source.file = archive, file
            yield source
            return
        members = sorted(archive.infolist(), key=lambda member: _natural(member.filename))
        members = [m for m in members if not m.is_dir() and _is_data(source.name, m.filename)]
        if not members:
            log.warning("%s holds no files to read", source.name)
        for member in members:
            with archive.open(member) as stream:
                inner = member_of(source, member.filename, stream)
                inner.done = member.header_offset / size
                yield from _opened(inner, depth + 1)


def _check_zip(source: Source, members: list[zipfile.ZipInfo]) -> None:
    names = {member.filename for member in members}
    problem = None
    if len(members) > MAX_MEMBERS:
        problem = f"it holds over {MAX_MEMBERS:,} files; unpack it first"
    elif min((member.header_offset for member in members), default=0):
        problem = "several zip files are joined here; pass each as a FILE of its own"
    elif any(member.flag_bits & 1 for member in members):
        problem = "it has a password; unpack it first"
    elif {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        # Python unpacks the other methods with no bound on memory.
        problem = "its method of compression is not deflate; unpack it first"
    elif "xl/workbook.bin" in names or names >= {"mimetype", "content.xml"}:
        problem = "this is an .xlsb or OpenDocument file; save it as .xlsx or CSV"
    if problem:
        raise InputError(f"{source.name}: {problem}")
    # Python gives no more of a member than its declared size.
    source.origin.expand(source.name, sum(member.file_size for member in members))


def _tar(source: Source, depth: int) -> Iterator[Source]:
    with (
        unreadable(source.name, "tar archive"),
        tarfile.open(fileobj=source.stream, mode="r|") as archive,
    ):
        empty = True
        for count, member in enumerate(archive):
            if count == MAX_MEMBERS:
                raise InputError(f"{source.name}: it holds over {count:,} files; unpack it first")
            if member.isdir() or not _is_data(source.name, member.name):
                continue
            if not member.isfile() or member.issparse():
                place = f"{source.name}/{_shown(member.name)}"
                raise InputError(f"{place}: this is no plain file; unpack the archive first")
            empty, stream = False, archive.extractfile(member)
            assert stream
            yield from _opened(member_of(source, member.name, stream), depth + 1)
        # tarfile takes damage, a cut, or a second archive for the end. A true end is all zeros.
        rest = iter(lambda: archive.fileobj.read(CHUNK), b"")
        if {any(chunk) for chunk in rest} != {False}:
            raise InputError(f"{source.name}: the tar is damaged, cut short or joined to another")
        if empty:
            log.warning("%s holds no files to read", source.name)
