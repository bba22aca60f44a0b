"""The options that name an event's fields."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import get_args

import click

from connectors.messages.event import MAX_DIMENSION, Event, Fields, KeyType, Placed, TimeUnit
from stream.commands.shared.options import Values, group, option

READING = "Reading items"  # a heading in the help


def _time_format(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | None:
    from connectors.messages.time_format import to_format

    try:
        return to_format(text) if text else None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


field_options = group(
    option(
        "--id-field", "Field or column with the id; a path: a.b; several: a,b.", metavar="NAMES"
    ),
    option("--vector-field", "With the vector, or one a coordinate: x,y.", metavar="NAMES"),
    option("--time-field", "With the event time.", metavar="NAME"),
    option(
        "--time-unit",
        "Of times that are numbers; date is for 20260131. By default their size tells.",
        type=click.Choice(get_args(TimeUnit)),
    ),
    option(
        "--time-format",
        "Of times that are text, as strptime takes it: '%d/%m/%Y %H:%M'.",
        callback=_time_format,
        metavar="CODES",
    ),
    option("--pool-field", "With the pool.", metavar="NAME"),
    option("--score-field", "With the score.", metavar="NAME"),
    option("--key-type", "Of keys, if they are binary.", type=click.Choice(get_args(KeyType))),
    option(
        "--dimension",
        "That every vector must have; it also tells float16, 32 and 64 bytes apart.",
        type=click.IntRange(1, MAX_DIMENSION),
        metavar="N",
    ),
    heading=READING,
)

text_options = group(
    option("--text-field", "With a text to embed; needs the text extra.", metavar="NAME"),
    option(
        "--model", "ONNX model for --text-field: a folder or a Hugging Face name.", metavar="NAME"
    ),
    heading=READING,
)


def to_fields(values: Values) -> Fields:
    roles = "id", "time", "pool", "score", "text", "cap"
    names = {role: values.get(f"{role}_field") for role in roles}
    vector = values["vector_field"]
    parts = tuple(name.strip() for name in vector.split(",")) if vector else None
    plain = {name: values[name] for name in ("dimension", "key_type", "time_unit", "time_format")}
    return Fields(vector=parts, **plain, **names)


def check_time_unit(
    rows: Iterator[Placed], values: Values, notice: Callable[[str], object]
) -> Iterator[Placed]:
    """The rows as they come, with a notice if their first times seem to be in another unit."""
    from connectors.messages.times import SAMPLE, unit_notice

    first: dict[str, Event] = {}
    for place, row in islice(rows, 0 if values["time_unit"] else SAMPLE):
        if isinstance(row, Event):
            first[place] = row
        yield place, row
    if text := unit_notice(list(first.values())):
        notice(f"{next(iter(first))}: {text}")
    yield from rows
