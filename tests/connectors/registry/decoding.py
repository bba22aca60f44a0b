"""Messages through a registry and a decoder, as a shard takes them."""

import asyncio
import json
from functools import cache

from connectors.endpoint import Tls
from connectors.kafka import Incoming
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Fields
from connectors.registry import Registry, Server


class _Once(Tls):
    context = cache(Tls.context)  # the system's authorities take long to load


NO_FILES = _Once("--registry")


def reader(*urls, tls=NO_FILES, **access):
    return Registry([Server(url, tls, **access) for url in urls])


def message(value, key=None, headers=(), topic="items"):
    return Incoming(topic, 0, 0, 5000, key, value, headers or ())


def fail(error):
    raise error


def outcomes(registry, messages, tell=fail, **fields):
    """An event or a `BadEvent` for each. By default it raises where a shard would wait."""
    decoder = Decoder(Fields(**fields))
    decoder.schemas = asyncio.run(registry.schemas(decoder, messages, tell))
    results = []
    for one in messages:
        try:
            results.append(decoder.decode(one.value, one.key, 5.0, one.headers, one.topic))
        except BadEvent as error:
            results.append(error)
    return results


def decode(server, value, key=None, headers=(), **fields):
    (result,) = outcomes(server.reader, [message(value, key, headers)], **fields)
    if isinstance(result, BadEvent):
        raise result
    return result


def frame(id, raw=b""):
    return b"\0" + id.to_bytes(4) + raw


def framed(server, schema, raw=b"", **rest):
    return frame(server.register("x", {"schema": json.dumps(schema), **rest})["id"], raw)
