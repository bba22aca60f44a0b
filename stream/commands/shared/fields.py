"""The options that name an event's fields."""

import click

from connectors.messages.event import MAX_DIMENSION, Fields
from stream.commands.shared.options import Values, group, option

field_options = group(
    option("--id-field", "Field or column with the id.", metavar="NAME"),
    option("--vector-field", "With the vector, or one a coordinate: x,y.", metavar="NAMES"),
    option("--time-field", "With the event time.", metavar="NAME"),
    option("--pool-field", "With the pool.", metavar="NAME"),
    option("--score-field", "With the score.", metavar="NAME"),
    option(
        "--dimension",
        "That every vector must have; it also tells float16, 32 and 64 bytes apart.",
        type=click.IntRange(1, MAX_DIMENSION),
        metavar="N",
    ),
)


def to_fields(values: Values) -> Fields:
    roles = "id", "time", "pool", "score", "text", "cap"
    names = {role: values.get(f"{role}_field") for role in roles}
    vector = values["vector_field"]
    parts = tuple(name.strip() for name in vector.split(",")) if vector else None
    return Fields(vector=parts, dimension=values["dimension"], **names)
