"""JSON over HTTP or HTTPS, from a schema registry or a token endpoint."""

import base64
import http.client
import ssl
import urllib.error
import urllib.request
from dataclasses import dataclass, field
from typing import Any

import orjson

from connectors.messages.event import InputError

MAX_ANSWER_BYTES = 8 * 2**20

_TIMEOUT = 3  # seconds, which is less than a broker's client waits for its token
_LATER = (408, 429)


class Unavailable(Exception):
    """A server did not answer, or asks for patience. Another try may work."""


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


class Endpoint:
    def __init__(self, name: str, tls: Tls, login: tuple[str, str] | None) -> None:
        self._name, self._tls = name, tls
        https = urllib.request.HTTPSHandler(context=tls.context())
        self._opener = urllib.request.build_opener(https, _NoRedirects)
        if login:
            basic = base64.b64encode(":".join(login).encode()).decode()
            self._opener.addheaders.append(("Authorization", f"Basic {basic}"))

    def ask(self, url: str, form: bytes | None = None) -> tuple[int, dict[str, Any]]:
        """The status, and the answer if it is a JSON object. With a `form` it posts."""
        try:
            try:
                response = self._opener.open(url, form, _TIMEOUT)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                status, body = response.status, response.read(MAX_ANSWER_BYTES + 1)
                if len(body) > MAX_ANSWER_BYTES:
                    raise InputError(f"{url} answers with more than {MAX_ANSWER_BYTES} bytes")
                if response.length:  # bytes that were announced and did not come
                    raise http.client.IncompleteRead(body)
        except (OSError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if text := self._tls.refusal(cause):
                raise InputError(f"cannot use the {self._name} at {url}: {text}") from None
            raise Unavailable(f"cannot reach the {self._name} at {url}: {cause!r}") from None
        if status >= 500 or status in _LATER:
            raise Unavailable(f"the {self._name} at {url} answers with status {status}")
        try:
            answer = orjson.loads(body)
        except orjson.JSONDecodeError:
            answer = None
        return status, answer if isinstance(answer, dict) else {}
