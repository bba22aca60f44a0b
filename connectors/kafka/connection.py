"""Where the cluster is, and how to prove who we are."""

import ssl
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from connectors.endpoint import Tls
from connectors.kafka.oauth import Bearer

# Seconds. A frozen broker keeps its connections, so a client only leaves it after this long.
REQUEST_TIMEOUT = 4


@dataclass(frozen=True)
class Connection:
    bootstrap: str
    tls: bool = False
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    sasl: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    bearer: Bearer | None = None  # for OAUTHBEARER

    def arguments(self, client_id: str = "ict") -> dict[str, Any]:
        """What every aiokafka client takes, but for the hosts."""
        transport = "SSL" if self._context else "PLAINTEXT"
        return {
            "client_id": client_id,
            "request_timeout_ms": 1000 * REQUEST_TIMEOUT,
            "security_protocol": f"SASL_{transport}" if self.sasl else transport,
            "ssl_context": self._context,
            "sasl_mechanism": self.sasl or "PLAIN",
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
            "sasl_oauth_token_provider": self.bearer,
        }

    @property
    def certificates(self) -> Tls:
        return Tls("--tls", self.tls_ca, self.tls_cert, self.tls_key, self.tls_key_password)

    @cached_property
    def _context(self) -> ssl.SSLContext | None:
        return self.certificates.context() if self.tls or self.tls_ca or self.tls_cert else None
