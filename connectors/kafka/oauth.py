"""Tokens for SASL OAUTHBEARER: by OAuth's client credentials, or from a user's function."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from threading import Lock
from urllib.parse import quote_plus, urlencode

from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider

from connectors.endpoint import Endpoint, Tls, Unavailable
from connectors.kafka.errors import Outage
from connectors.messages.event import InputError
from connectors.messages.values import quote

Source = Callable[[], tuple[str, float]]  # a token, and the seconds for which it holds

_UNTOLD = 60.0  # seconds, for a token that comes without them


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Renews a token after half of its life, and keeps to the old one while that fails."""

    def __init__(self, source: Source, extensions: Mapping[str, str]) -> None:
        self._source, self._extensions, self._lock = source, extensions, Lock()
        self._token, self._renewal, self._end = "", -math.inf, -math.inf

    async def current(self) -> str:
        """Raises an `Outage` or an `InputError`."""
        if time.time() >= self._renewal:
            await asyncio.to_thread(self._renew)
        return self._token

    def forget(self) -> None:
        self._renewal = self._end = -math.inf

    async def token(self) -> str:
        """For aiokafka, whose tasks survive only its own errors."""
        try:
            return await self.current()
        except (Outage, InputError) as error:
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> Mapping[str, str]:
        return self._extensions

    def _renew(self) -> None:
        with self._lock:
            if (now := time.time()) < self._renewal:
                return
            try:
                self._token, seconds = self._source()
                self._renewal, self._end = now + seconds / 2, now + seconds
            except Unavailable as error:
                if time.time() >= self._end:
                    raise Outage(str(error)) from None
                self._renewal = (time.time() + self._end) / 2


def client_credentials(url: str, client: str, secret: str, scope: str | None, tls: Tls) -> Source:
    endpoint = Endpoint("token endpoint", tls, (quote_plus(client), quote_plus(secret)))
    form = urlencode({"grant_type": "client_credentials"} | ({"scope": scope} if scope else {}))

    def ask() -> tuple[str, float]:
        status, answer = endpoint.ask(url, form.encode())
        token, seconds = answer.get("access_token"), str(answer.get("expires_in"))
        if status != 200 or not token or not isinstance(token, str):
            why = f", {quote(answer['error'])}" if "error" in answer else ""
            raise InputError(f"{url} gives client {client!r} no token (status {status}{why})")
        return token, float(seconds) if seconds.isdecimal() else _UNTOLD

    return ask


def from_function(function: Callable[[], object]) -> Source:
    """It returns a token; or, as Amazon's signer does, also its end in milliseconds since 1970."""

    def ask() -> tuple[str, float]:
        try:
            result = function()
        except Exception as error:
            raise Unavailable(f"--oauth-function failed with {error!r}") from None
        match result:
            case str(token):
                return token, 0.0
            case (str(token), int(end) | float(end)):
                return token, end / 1000 - time.time()
        raise InputError("--oauth-function must return a token, or a token and when it ends")

    return ask
