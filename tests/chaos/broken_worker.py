"""`ict`, with what BREAK names broken on purpose."""

import os

from connectors.kafka import Writer
from stream.commands.main import main
from stream.core.shard import Shard, segments

commit = Writer.commit


async def publish_and_die_before_saving(writer, batches, group, offsets, note):
    output = {at: records for at, records in batches.items() if not at.topic.endswith("-state")}
    if any(at.topic.endswith("-sets") for at in output):
        await commit(writer, output, group, {}, "")
        os._exit(9)
    await commit(writer, batches, group, offsets, note)


async def save_once_and_die_in_the_next_commit(writer, batches, group, offsets, note):
    if getattr(writer, "has_saved", False):
        await writer._producer.begin_transaction()
        await writer.send(batches)
        os._exit(9)
    await commit(writer, batches, group, offsets, note)
    writer.has_saved = any(at.topic.endswith("shard-state") for at in batches)


if os.environ["BREAK"] == "atomicity":
    Writer.commit = publish_and_die_before_saving
elif os.environ["BREAK"] == "migration":
    segments._MIGRATED, Writer.commit = 3, save_once_and_die_in_the_next_commit
else:
    Shard._remove = lambda *arguments: None
main()
