"""The options of every command that talks to Kafka. Secrets are never options."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream.commands.shared.options import Values, group, option

if TYPE_CHECKING:
    from connectors.kafka import Connection

_FILE = click.Path(exists=True, dir_okay=False)


def _brokers(context: click.Context, parameter: click.Parameter, text: str) -> str:
    for address in text.split(","):
        match = re.fullmatch(r"(?:\w[\w.-]*|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?", address.strip())
        if not match or int(match[1] or 0) > 65535:
            raise click.BadParameter("each broker must be HOST:PORT")  # a URL might hold a secret
    return text


connection_options = group(
    option(
        "--bootstrap",
        "Brokers, separated by commas.",
        default="127.0.0.1:9092",
        metavar="HOST:PORT",
        callback=_brokers,
    ),
    option("--tls", "Use TLS; the next two imply it.", is_flag=True),
    option("--tls-ca", "Authorities to trust instead of the system's.", type=_FILE),
    option("--tls-cert", "Client certificate, for mutual TLS.", type=_FILE),
    option("--tls-key", "Its key; a passphrase goes in ICT_TLS_KEY_PASSWORD.", type=_FILE),
    option(
        "--sasl",
        "SASL mechanism.",
        type=click.Choice(["plain", "scram-sha-256", "scram-sha-512"], case_sensitive=False),
    ),
    option("--username", "SASL user; the password goes in ICT_PASSWORD."),
    option("--password-file", "Or in this file.", type=_FILE),
)


def to_connection(values: Values) -> "Connection":
    from connectors.kafka import Connection

    file, sasl = values["password_file"], values["sasl"]
    password = Path(file).read_text().rstrip("\r\n") if file else os.environ.get("ICT_PASSWORD")
    if sasl and not (values["username"] and password):
        raise click.UsageError("--sasl needs --username, and ICT_PASSWORD or --password-file")
    return Connection(
        **{name: values[name] for name in ("bootstrap", "tls", "tls_ca", "tls_cert", "tls_key")},
        tls_key_password=os.environ.get("ICT_TLS_KEY_PASSWORD"),
        sasl=sasl and sasl.upper(),
        username=values["username"],
        password=password,
    )


@contextmanager
def exit_on_outage() -> Iterator[None]:
    """For the commands that end on an outage, with one line."""
    from connectors.kafka import Outage

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it would say the same many times
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    try:
        yield
    except Outage as error:
        raise click.ClickException(str(error)) from None


def topic_name(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    if name is not None and not re.fullmatch(r"[\w.-]{1,230}", name, re.ASCII):
        raise click.BadParameter(f"{name!r}: use letters, digits, dots, dashes and underscores")
    return name


NOTIFICATIONS = option("--notifications", "Topic of the sets.", required=True, callback=topic_name)
