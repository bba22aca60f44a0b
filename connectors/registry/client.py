"""Fetches a schema with all that it refers to, and keeps a function that reads by it."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from threading import Lock
from typing import Any
from urllib.parse import quote as escape
from uuid import UUID

from connectors.endpoint import Endpoint, Tls, Unavailable
from connectors.messages.event import BadEvent, InputError
from connectors.messages.framing import SchemaId
from connectors.messages.values import quote
from connectors.registry import avro, json_schema, protobuf

MAX_REFERENCES = 200

_CACHED = 1000  # schemas
_RECHECK = 10.0  # seconds for which an unknown id stays unknown
_NOT_FOUND = (40401, 40402, 40403)  # subject, version, schema
_FORMATS = {"AVRO": avro.reader, "JSON": json_schema.reader, "PROTOBUF": protobuf.reader}

Read = Callable[[bytes], object]  # raises only `BadEvent`


class _Unusable(Exception):
    """The registry has answered, and no message can be read by this id."""


class Registry:
    """`urls` are those of one registry's servers. Any thread may use it."""

    def __init__(self, urls: Sequence[str], tls: Tls, login: tuple[str, str] | None = None) -> None:
        self._urls = [url.rstrip("/") for url in urls]
        self._endpoint = Endpoint("schema registry", tls, login)
        self._cache: dict[SchemaId, tuple[Read, float]] = {}  # each with its end
        self._lock = Lock()

    def cached(self, id: SchemaId) -> Read | None:
        read, end = self._cache.get(id, (None, 0.0))
        return read if time.monotonic() < end else None

    def fetch(self, id: SchemaId) -> Read:
        """Raises `Unavailable`, or an `InputError` where a person must act."""
        if read := self.cached(id):
            return read
        number = int.from_bytes(id[1:]) if id[0] == 0 else UUID(bytes=id[1:])
        try:
            path = f"schemas/{'guids' if id[0] else 'ids'}/{number}"
            read, end = partial(_read, self._compile(path), number), math.inf
        except _Unusable as error:
            read, end = partial(_refuse, f"schema {number} {error}"), time.monotonic() + _RECHECK
        with self._lock:
            self._cache[id] = read, end
            if len(self._cache) > _CACHED:
                del self._cache[next(iter(self._cache))]
        return read

    def _compile(self, path: str) -> Read:
        answer = self._get(path)
        kind = answer.get("schemaType") or "AVRO"
        query = "?format=serialized" if kind == "PROTOBUF" else ""  # needs no compiler
        references: dict[str, str] = {}  # each after those that it refers to
        seen: set[str] = set()

        def follow(schema: dict[str, Any]) -> None:
            for one in schema.get("references") or ():
                if one["name"] not in seen:
                    seen.add(one["name"])
                    if len(seen) > MAX_REFERENCES:
                        raise _Unusable(f"has more than {MAX_REFERENCES} references")
                    subject, version = escape(one["subject"], safe=""), int(one["version"])
                    # A subject may have been deleted while its messages are still there.
                    deleted = f"{query}{'&' if query else '?'}deleted=true"
                    follow(found := self._get(f"subjects/{subject}/versions/{version}{deleted}"))
                    references[one["name"]] = found["schema"]

        try:
            follow(answer)
            return _FORMATS[kind](
                self._get(path + query)["schema"] if query else answer["schema"], references
            )
        except (_Unusable, Unavailable, InputError):
            raise
        except Exception as error:  # the libraries' errors share no narrower class
            raise _Unusable(f"cannot be used as {quote(kind)}: {_reason(error)}") from None

    def _get(self, path: str) -> dict[str, Any]:
        for url in (urls := self._urls):
            try:
                status, answer = self._endpoint.ask(f"{url}/{path}")
                break
            except Unavailable:
                if url is urls[-1]:
                    raise
        self._urls = [url, *(other for other in urls if other != url)]
        if status == 200 and isinstance(answer.get("schema"), str):
            return answer
        if answer.get("error_code") in _NOT_FOUND:
            raise _Unusable(f"is unknown: the registry has no {path.partition('?')[0]}")
        if answer.get("error_code") == 404 and path.startswith("schemas/guids"):
            raise _Unusable("is unknown: the registry finds no schema by its GUID")
        if status in (401, 403):
            raise InputError(
                f"the schema registry at {url} refuses access to {path} (status {status}); "
                "see --registry-username and ICT_REGISTRY_PASSWORD"
            )
        if status == 404 and self._cache:  # the address has worked, so a proxy has lost its server
            raise Unavailable(f"the schema registry at {url} answers with status 404")
        raise InputError(f"{url}/{path} gives status {status} and no schema; see --schema-registry")


def _read(read: Read, number: object, raw: bytes) -> object:
    try:
        return read(raw)
    except BadEvent:
        raise
    except RecursionError:
        raise BadEvent("limit", "message is nested too deeply") from None
    except Exception as error:
        raise BadEvent(
            "format", f"the bytes do not fit schema {number}: {_reason(error)}"
        ) from None


def _refuse(text: str, raw: bytes) -> object:
    raise BadEvent("format", text)


def _reason(error: Exception) -> str:
    return ascii(str(error)[:200] or type(error).__name__)
