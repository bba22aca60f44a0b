"""What the commands that join a consumer group share: their options, and their process."""

import os
import sys
from typing import TYPE_CHECKING, Any, NoReturn

import click

from connectors.messages.event import InputError
from stream.commands.shared.options import COUNT, Values, group, option

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

    from stream.worker.service import Worker

service_options = group(
    option(
        "--session-timeout", "Seconds until a silent process is replaced.", type=COUNT, default=10
    ),
    option("--skip-lost-input", "Go on when retention has deleted unread input.", is_flag=True),
    option("--erase-within", "Seconds until what is removed is erased.", type=COUNT, default=86400),
    option("--http-port", "Serves /healthz, /readyz and /metrics.", type=click.IntRange(1, 65535)),
    option("--http-host", "Address that the port binds to.", default="127.0.0.1"),
    option(
        "--log-level",
        "debug adds aiokafka's lines.",
        type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
        default="info",
    ),
    heading="Running as a service",
)


def set_up_process(values: Values) -> None:
    """Before any thread starts, or anything is logged."""
    from stream.worker import logs
    from stream.worker.heap import share_one_heap

    share_one_heap()
    logs.configure(values["log_level"])


def run_service(service: "Worker[Any]", loop: "AbstractEventLoop", values: Values) -> NoReturn:
    import structlog

    from stream.worker.http import serve

    if values["http_port"]:
        probes = {"/healthz": service.unhealthy, "/readyz": service.unready}
        serve(values["http_host"], values["http_port"], probes)
    sys.setswitchinterval(0.001)  # the loop needs the interpreter after each system call
    status = 0
    try:
        loop.run_until_complete(service.run())
    except InputError as error:
        structlog.get_logger().error(str(error))
        status = 2
    except Exception:
        structlog.get_logger().exception("crashed")
        status = 1
    os._exit(status)  # neither a busy thread nor freeing millions of items may delay the end
