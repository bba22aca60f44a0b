"""JSON over HTTP or HTTPS, from a schema registry or a token endpoint."""

import base64
import http.client
import ssl
import urllib.error
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from connectors.messages.event import InputError

MAX_ANSWER_BYTES = 8 * 2**20

_TIMEOUT = 3  # seconds, which is less than a broker's client waits for its token
_LATER = (408, 429)


class Unavailable(Exception):
    """A server did not answer, or has failed. Another try may work."""


class Busy(Unavailable):
    """A server asks for patience."""


@dataclass(frozen=True)
class Tls:
    """PEM files, as the options that start with `prefix` name them."""

    prefix: str
    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    key_password: str | None = field(default=None, repr=False)

    def context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError:
            raise InputError(f"{self.prefix}-ca {self.ca} holds no PEM certificate") from None
        # On from Python 3.13. Many private authorities fail it, and Kafka's own clients take them.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert:
            try:
                context.load_cert_chain(self.cert, self.key, self.key_password or "")
            except OSError:
                raise InputError(
                    f"cannot load {self.prefix}-cert {self.cert}: it must be PEM, with its key in "
                    f"it or in {self.prefix}-key, and the key's passphrase in ICT_TLS_KEY_PASSWORD"
                ) from None
        return context

    def refusal(self, error: object) -> str | None:
        """What a person must do about a failed handshake, if anything."""
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({error.verify_message}); see {self.prefix}-ca"
        alert = str(error) if isinstance(error, ssl.SSLError) else ""
        if "CERTIFICATE" in alert or "UNKNOWN_CA" in alert:
            return f"it wants a client certificate that it trusts; see {self.prefix}-cert"
        return None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the password along to wherever it points."""

    def redirect_request(self, *arguments: object) -> None:
        return None


class Answer(NamedTuple):
    status: int
    content: object  # the JSON; `None` if it is none, or is too large
    too_large: bool = False

    @property
    def fields(self) -> dict[str, Any]:
        return self.content if isinstance(self.content, dict) else {}

    @property
    def is_failure(self) -> bool:
        """Whether the server takes the blame."""
        return self.status >= 500


def basic(user: str, password: str) -> dict[str, str]:
    """The header of basic authentication."""
    return {"Authorization": f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"}


class Endpoint:
    def __init__(self, name: str, tls: Tls) -> None:
        self._name = name
        self._tls = tls
        https = urllib.request.HTTPSHandler(context=tls.context())
        self._opener = urllib.request.build_opener(https, _NoRedirects)

    def ask(self, url: str, headers: Mapping[str, str], form: bytes | None = None) -> Answer:
        """With a `form` it posts."""
        request = urllib.request.Request(url, form, dict(headers))
        try:
            try:
                response = self._opener.open(request, timeout=_TIMEOUT)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                status = response.status
                body = response.read(MAX_ANSWER_BYTES + 1)
                if len(body) > MAX_ANSWER_BYTES:
                    return Answer(status, None, too_large=True)
                if response.length:  # bytes that were announced and did not come
                    raise http.client.IncompleteRead(body)
        except (OSError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if text := self._tls.refusal(cause):
                raise InputError(f"cannot use the {self._name} at {url}: {text}") from None
            raise Unavailable(f"cannot reach the {self._name} at {url}: {cause!r}") from None
        if status in _LATER:
            raise Busy(f"the {self._name} at {url} answers with status {status}")
        try:
            return Answer(status, orjson.loads(body))
        except orjson.JSONDecodeError:
            return Answer(status, None)
