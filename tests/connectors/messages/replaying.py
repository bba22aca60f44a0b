"""`ict replay` within the test's process."""

import json
from decimal import Decimal

from click.testing import CliRunner

from stream.commands.main import ict as cli


def replay(path, *options):
    """Each pool's last notification, with its items' data by id; and standard error."""
    result = CliRunner().invoke(cli, ["replay", str(path), *options], catch_exceptions=False)
    notes = [json.loads(line, parse_float=Decimal) for line in result.stdout.splitlines()]
    for note in notes:
        note["items"] = {item["id"]: item["data"] for item in note["items"]}
    return {note["pool"]: note for note in notes}, result.stderr


def log(folder, *messages):
    path = folder / "log.jsonl"
    path.write_text("".join(f"{m if isinstance(m, str) else json.dumps(m)}\n" for m in messages))
    return path
