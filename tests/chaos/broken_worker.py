"""`ict`, with the guarantee that BREAK names broken on purpose."""

import os

from connectors.kafka import Writer
from stream.commands.main import main
from stream.core.shard import Shard

commit = Writer.commit


async def publish_and_die_before_saving(writer, batches, group, offsets, note):
    output = {at: records for at, records in batches.items() if not at.topic.endswith("-state")}
    if any(at.topic.endswith("-sets") for at in output):
        await commit(writer, output, group, {}, "")
        os._exit(9)
    await commit(writer, batches, group, offsets, note)


if os.environ["BREAK"] == "atomicity":
    Writer.commit = publish_and_die_before_saving
else:
    Shard._remove = lambda *arguments: None
main()
