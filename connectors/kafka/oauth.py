"""Tokens for SASL OAUTHBEARER, as aiokafka takes them."""

import asyncio
from collections.abc import Mapping

from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider

from connectors.endpoint import Unavailable
from connectors.kafka.errors import Outage
from connectors.messages.event import InputError
from connectors.tokens import Tokens


class Bearer(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, tokens: Tokens, extensions: Mapping[str, str]) -> None:
        self.tokens = tokens
        self._extensions = extensions

    async def current(self) -> str:
        """Raises an `Outage` or an `InputError`."""
        try:
            return self.tokens.held() or await asyncio.to_thread(self.tokens.current)
        except Unavailable as error:
            raise Outage(str(error)) from None

    async def token(self) -> str:
        """For aiokafka, whose tasks survive only its own errors."""
        try:
            return await self.current()
        except (Outage, InputError) as error:
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> Mapping[str, str]:
        return self._extensions
