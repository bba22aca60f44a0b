"""The `ict` command: its subcommands, and how a failure becomes an exit status."""

import gc
import os
import sys

import click

from connectors.messages.event import InputError
from stream.commands.demo import demo
from stream.commands.evaluate import evaluate
from stream.commands.notify import notify
from stream.commands.produce import produce
from stream.commands.replay import replay
from stream.commands.select import select
from stream.commands.serve import serve
from stream.commands.shared.output import print_error
from stream.commands.watch import watch
from stream.commands.worker import worker


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="ict-stream")
def ict() -> None:
    """Keep the k most diverse items of a changing pool, and say when they change.

    Every option is also a variable: --time-field is ICT_TIME_FIELD.

    \b
    Example:
      ict demo
    """


for command in (demo, worker, notify, produce, watch, serve, replay, evaluate, select):
    ict.add_command(command)


def main() -> None:
    """Any failure that a user can mend is one line. Status 2 is a usage or input error."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # their idle threads spin, and batches are small
    gc.set_threshold(100_000, 10, 100)  # a full collection walks every item
    try:
        ict(standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except InputError as error:
        _fail(str(error), 2)
    except MemoryError as error:
        _fail(str(error) or "out of memory", 2)
    except click.Abort:
        sys.exit(130)
    except BrokenPipeError:
        os._exit(141)
    finally:
        gc.freeze()  # or the exit would first take every pool apart


def _fail(text: str, status: int) -> None:
    print_error(f"ict: {' '.join(text.splitlines())}")
    sys.exit(status)
