"""The options of every command that talks to Kafka. Secrets are never options."""

import os
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from stream.cli.options import Values, group, option

if TYPE_CHECKING:
    from connectors.kafka import Connection

T = TypeVar("T")

_FILE = click.Path(exists=True, dir_okay=False)

connection_options = group(
    option(
        "--bootstrap",
        "Brokers, separated by commas.",
        default="127.0.0.1:9092",
        metavar="HOST:PORT",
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


def run(job: Coroutine[None, None, T]) -> T:
    """For the commands that give up on an outage, with one line."""
    import asyncio

    from connectors.kafka import Outage
    from stream import logs

    logs.configure("error")
    try:
        return asyncio.run(job)
    except Outage as error:
        raise click.ClickException(str(error)) from None
