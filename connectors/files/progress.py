"""A progress bar on standard error."""

import sys
from collections.abc import Generator, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from connectors.files.source import Source
from connectors.messages.event import Placed


def with_progress(events: Iterator[Placed], source: Source) -> Generator[Placed, None, None]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]:,} events"),
        TimeElapsedColumn(),
    )
    # Results that go to a file or a pipe must stay there; on the terminal they scroll above.
    shared = sys.stdout.isatty()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=shared
    ) as bar:
        task = bar.add_task(source.name, total=1.0 if source.origin.size else None, count=0)
        for count, placed in enumerate(events):
            if count % 256 == 0:
                bar.update(task, completed=source.share_read(), count=count)
            yield placed
