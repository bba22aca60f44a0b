"""Finds a bootstrap host that answers, or else why none does, which aiokafka only logs."""

import asyncio
import os
import ssl
from typing import Any

from aiokafka import errors

from connectors.kafka.connection import Connection
from connectors.kafka.errors import Outage
from connectors.kafka.patches import greet
from connectors.messages.event import InputError
from connectors.messages.values import quote


async def arguments(connection: Connection, client_id: str = "ict") -> dict[str, Any]:
    """For an aiokafka client. It would try the hosts in turn, and wait long for a silent one."""
    if connection.bearer:
        await connection.bearer.current()  # within aiokafka, the cause of a failure would be lost
    common, hosts = connection.arguments(client_id), connection.bootstrap.split(",")
    if len(hosts) == 1:
        return common | {"bootstrap_servers": hosts}
    tries = {asyncio.create_task(_try(host, common)): host for host in hosts}
    try:
        while tries:
            for done in (await asyncio.wait(tries, return_when=asyncio.FIRST_COMPLETED))[0]:
                host = tries.pop(done)
                if not done.result():
                    return common | {"bootstrap_servers": host}
    finally:
        for waiting in tries:
            waiting.cancel()
    raise await diagnose(connection)


async def diagnose(connection: Connection) -> Exception:
    """An `InputError` where a person must act, and otherwise an `Outage`."""
    if connection.bearer:
        await connection.bearer.current()
    common, hosts = connection.arguments(), connection.bootstrap.split(",")
    for _ in range(4):  # a broker that hangs up may do so before its TLS alert is read
        causes = await asyncio.gather(*(_try(host, common) for host in hosts))
        for cause in causes:
            if text := _refusal(connection, cause):
                kind = Outage if _may_pass(connection, cause) else InputError
                return kind(f"cannot use the broker at {connection.bootstrap}: {text}")
        if not isinstance(causes[0], errors.KafkaConnectionError | ConnectionResetError):
            break
    return Outage(f"cannot reach a broker at {connection.bootstrap}: {_trouble(causes[0])}")


async def _try(address: str, common: dict[str, Any]) -> BaseException | None:
    try:
        async with asyncio.timeout(4):
            await greet(address, common)
    except (errors.KafkaError, OSError) as error:
        return error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error
    return None


def _refusal(connection: Connection, cause: BaseException | None) -> str | None:
    match cause:
        case errors.SaslAuthenticationFailed() if connection.bearer:
            return f"it refused the token ({quote(cause.args[0])})"
        case errors.SaslAuthenticationFailed():
            return f"it refused the password of user {connection.username!r}"
        case errors.UnsupportedSaslMechanismError() | errors.IllegalSaslStateError():
            return f"it does not offer --sasl {connection.sasl} on this port"
    return connection.certificates.refusal(cause)


def _may_pass(connection: Connection, cause: BaseException | None) -> bool:
    """A broker also refuses good tokens while it cannot reach their provider."""
    proven = connection.bearer is not None and connection.bearer.tokens.proven
    return proven and isinstance(cause, errors.SaslAuthenticationFailed)


def _trouble(cause: BaseException | None) -> str:
    if isinstance(cause, ConnectionRefusedError):
        return os.strerror(cause.errno or 0).lower()
    if isinstance(cause, errors.KafkaError | ssl.SSLError | ConnectionError):
        return "it closed the connection; do --tls, --tls-cert and --sasl fit this port?"
    return str(cause or "") or "no answer in time"
