"""What the tests of messages and of files both need to look at an event."""

import io

import msgpack
import numpy as np

from connectors.messages.event import BadEvent
from tests.connectors.forms import POINTS

LIVE = {str(id): point for id, point in POINTS.items() if id != 5}


def vector(event):
    return np.frombuffer(event.vector, f"<f{event.width}").tolist()


def data(event):
    return None if event.data is None else msgpack.unpackb(event.data, strict_map_key=False)


def live(events):
    """Each item's vector after the events, none of which may be bad or name an unknown id."""
    items, seen = {}, set()
    for event in events:
        assert not isinstance(event, BadEvent), event
        if event.op == "add":
            items[event.id] = vector(event)
            seen.add(event.id)
        elif event.op == "remove":
            items.pop(event.id, None)
        assert event.id in seen
    assert seen == set(map(str, POINTS))
    return items


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()
