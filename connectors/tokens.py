"""Bearer tokens for a broker or a registry: by OAuth's client credentials, or from a function."""

import math
import time
from collections.abc import Callable, Mapping
from threading import Lock
from urllib.parse import quote_plus, urlencode

from connectors.endpoint import Endpoint, Tls, Unavailable, basic
from connectors.messages.event import InputError
from connectors.messages.values import quote

Source = Callable[[], tuple[str, float]]  # a token, and the seconds for which it holds

_UNTOLD = 60.0  # seconds, for a token that comes without them
_REPLACE_EVERY = 10.0  # seconds, while every token is refused; providers ration them


class Tokens:
    """Renews a token after half of its life, and keeps to the old one while that fails."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._lock = Lock()
        self._token = ""
        self._renewal = -math.inf
        self._end = -math.inf
        self._replaced = -math.inf  # when a refused token last was
        self.proven = False  # one has been accepted, so a refusal is no fault of the options

    def held(self) -> str | None:
        """The token, unless it is time to ask for another."""
        return self._token if time.time() < self._renewal else None

    def current(self) -> str:
        """It may block. Raises `Unavailable` or an `InputError`."""
        with self._lock:
            if (now := time.time()) < self._renewal:
                return self._token
            try:
                self._token, seconds = self._source()
            except Unavailable:
                if time.time() >= self._end:
                    raise
                self._renewal = (time.time() + self._end) / 2
            else:
                self._renewal = now + seconds / 2
                self._end = now + seconds
            return self._token

    def accepted(self) -> None:
        self.proven = True
        self._replaced = -math.inf

    def refused(self) -> None:
        """The next call gets a new token, unless this one has only just replaced another."""
        if time.monotonic() > self._replaced + _REPLACE_EVERY:
            self._replaced = time.monotonic()
            self._renewal = self._end = -math.inf


def client_credentials(
    url: str, client: str, secret: str, parameters: Mapping[str, str | None], tls: Tls
) -> Source:
    endpoint = Endpoint("token endpoint", tls)
    login = basic(quote_plus(client), quote_plus(secret))
    given = {name: value for name, value in parameters.items() if value}
    form = urlencode({"grant_type": "client_credentials"} | given).encode()

    def ask() -> tuple[str, float]:
        answer = endpoint.ask(url, login, form)
        if answer.is_failure:
            raise Unavailable(f"the token endpoint at {url} answers with status {answer.status}")
        token = answer.fields.get("access_token")
        if answer.status != 200 or not token or not isinstance(token, str):
            why = f", {quote(answer.fields['error'])}" if "error" in answer.fields else ""
            text = f"{url} gives client {client!r} no token (status {answer.status}{why})"
            raise InputError(text)
        seconds = str(answer.fields.get("expires_in"))
        return token, float(seconds) if seconds.isdecimal() else _UNTOLD

    return ask


def from_function(function: Callable[[], object], option: str) -> Source:
    """It returns a token; or, as Amazon's signer does, also its end in milliseconds since 1970."""

    def ask() -> tuple[str, float]:
        try:
            result = function()
        except Exception as error:
            raise Unavailable(f"{option} failed with {error!r}") from None
        match result:
            case str(token):
                return token, 0.0
            case (str(token), int(end) | float(end)):
                return token, end / 1000 - time.time()
        raise InputError(f"{option} must return a token, or a token and when it ends")

    return ask
