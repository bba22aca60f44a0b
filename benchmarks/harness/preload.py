"""What the server of `forked` loads."""

import stream.commands.main
import stream.core.replay
import stream.worker.service  # noqa: F401
from ict.engine import prepare

prepare()
