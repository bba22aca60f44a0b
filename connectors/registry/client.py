"""Gets the schemas that messages need, and keeps a function that reads by each.

A fault of the whole registry is waited for. Anything else that it says about a schema is asked
again for a few seconds, since one of its servers may lag, and then refuses that schema's messages.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import TypeVar

from connectors.endpoint import Busy, Unavailable
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, InputError
from connectors.messages.framing import Message, Part, Read, SchemaName, Schemas, name_in
from connectors.messages.values import quote
from connectors.registry import avro, json_schema, protobuf
from connectors.registry.server import Miss, Schema, Server, number_of

MAX_REFERENCES = 200
GRACE = 5.0  # seconds for which a miss is asked again, like those below
REMEMBER = 60.0  # after that, it holds up no batch for this long, and each asks once

_PAUSE = 0.25
_MANY = 100  # messages
_CACHED = 1000  # schemas, and misses
_FORMATS = {"AVRO": avro.reader, "JSON": json_schema.reader, "PROTOBUF": protobuf.from_text}

T = TypeVar("T")
Named = dict[SchemaName, list[Message]]
Tell = Callable[[Unavailable], object]  # hears of each try that the whole registry fails


class Registry:
    """It belongs to one event loop."""

    def __init__(self, servers: Sequence[Server]) -> None:
        self._servers = list(servers)
        self._readers: dict[SchemaName, Read] = {}
        self._refused: dict[SchemaName, float] = {}  # when its grace ended
        self._failed = -math.inf  # when the whole registry last did; it may lag as it comes back
        self._misled = -math.inf  # when keys that it foresaw last had no schema
        self.waiting = 0  # the calls that wait for the registry to work again

    async def schemas(self, decoder: Decoder, messages: Sequence[Message], tell: Tell) -> Schemas:
        """All that the decoder needs for these messages. Only an `InputError` ends the wait."""
        values = await self._fetch(await asyncio.to_thread(_named, messages, "value"), tell)
        named = await asyncio.to_thread(_named, messages, "key")
        await self._foresee(named)
        # A number or a UUID may look like a schema's id, so an unused key is not looked up.
        keys = named.keys() & self._readers.keys()
        if doubtful := {name: named[name] for name in named.keys() - keys}:
            keys |= await asyncio.to_thread(_needed, decoder.trial(values), doubtful)
        return values | await self._fetch(keys, tell)

    async def _foresee(self, named: Named) -> None:
        """Asks once for what many keys name, which spares reading their messages on trial."""
        for name, messages in named.items():
            if len(messages) < _MANY or name in self._readers:
                continue
            if time.monotonic() < self._misled + REMEMBER:
                return
            try:
                _keep(self._readers, name, await asyncio.to_thread(self._from_any_server, name))
            except (Miss, Unavailable, InputError):
                self._misled = time.monotonic()

    async def _fetch(self, names: Collection[SchemaName], tell: Tell) -> dict[SchemaName, Read]:
        found = {name: self._readers[name] for name in names if name in self._readers}
        missed: dict[SchemaName, float] = {}  # since when
        while wanted := [name for name in names if name not in found]:
            if missed:
                await asyncio.sleep(_PAUSE)
            for name in wanted:
                asked = time.monotonic()
                try:
                    found[name] = await self._outlast(name, tell)
                    _keep(self._readers, name, found[name])
                except Miss as miss:
                    since = max(missed.setdefault(name, time.monotonic()), self._failed)
                    if asked < self._refused.get(name, -math.inf) + REMEMBER:
                        found[name] = _refusal(name, miss)
                    elif asked >= since + GRACE:
                        found[name] = _refusal(name, miss)
                        _keep(self._refused, name, asked)
        return found

    async def _outlast(self, name: SchemaName, tell: Tell) -> Read:
        waits = False
        try:
            while True:
                try:
                    return await asyncio.to_thread(self._from_any_server, name)
                except Unavailable as error:
                    self.waiting += not waits
                    waits = True
                    if not isinstance(error, Busy):
                        self._failed = time.monotonic()
                    tell(error)
                await asyncio.sleep(2 * _PAUSE)
        finally:
            self.waiting -= waits

    def _from_any_server(self, name: SchemaName) -> Read:
        servers = self._servers
        for at, server in enumerate(servers[:-1], 1):
            try:
                return _reader(server, name)
            except Unavailable:
                self._servers = servers[at:] + servers[:at]
        return _reader(servers[-1], name)


def _named(messages: Sequence[Message], part: Part) -> Named:
    named = defaultdict(list)
    for message in messages:
        if name := name_in(message, part):
            named[name].append(message)
    return named


def _needed(trial: Decoder, keys: Named) -> set[SchemaName]:
    return {name for name, messages in keys.items() if any(map(trial.needs_key, messages))}


def _keep(cache: dict[SchemaName, T], name: SchemaName, value: T) -> None:
    cache[name] = value
    if len(cache) > _CACHED:
        del cache[next(iter(cache))]


def _reader(server: Server, name: SchemaName) -> Read:
    schema = server.schema(name, "")
    kind = schema.get("schemaType") or "AVRO"
    try:
        references = _references(server, name, schema, "")
        try:
            read = _FORMATS[kind](schema["schema"], references)
        except protobuf.NotCompiled as failure:
            read = _compiled_by(server, name, failure)
    except (Miss, Unavailable, InputError):
        raise
    except Exception as error:  # the libraries' errors share no narrower class
        raise Miss(f"cannot be used as {quote(kind)}: {_reason(error)}") from None
    return partial(_read, read, number_of(name.id))


def _compiled_by(server: Server, name: SchemaName, failure: protobuf.NotCompiled) -> Read:
    """A registry takes Protobuf that the compiler does not, and some can compile it themselves."""
    query = "format=serialized"
    try:
        schema = server.schema(name, query)
        return protobuf.from_descriptors(schema["schema"], _references(server, name, schema, query))
    except Unavailable:
        raise
    except Exception:
        if isinstance(failure, protobuf.NoCompiler):
            raise InputError(f"cannot compile a Protobuf schema: {failure}") from None
        raise failure from None


def _references(server: Server, name: SchemaName, schema: Schema, query: str) -> dict[str, str]:
    """The texts by their names, each after those that it refers to."""
    texts: dict[str, str] = {}
    seen: set[str] = set()

    def follow(parent: Schema) -> None:
        for one in parent.get("references") or ():
            if one["name"] not in seen:
                seen.add(one["name"])
                if len(seen) > MAX_REFERENCES:
                    raise Miss(f"has more than {MAX_REFERENCES} references")
                found = server.reference(name, parent, one, query)
                follow(found)
                texts[one["name"]] = found["schema"]

    follow(schema)
    return texts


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


def _refusal(name: SchemaName, cause: Exception) -> Read:
    text = f"schema {number_of(name.id)} {cause}"
    if name.part == "key":
        text = f"the key's {text}; if it is a number or a UUID, see --key-type"

    def refuse(raw: bytes) -> object:
        raise BadEvent("format", text)

    return refuse


def _reason(error: Exception) -> str:
    return ascii(str(error)[:200] or type(error).__name__)
