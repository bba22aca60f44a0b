"""Where the cluster is, and how to prove who we are."""

import ssl
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from connectors.messages.event import InputError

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
        }

    @cached_property
    def _context(self) -> ssl.SSLContext | None:
        if not (self.tls or self.tls_ca or self.tls_cert):
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError:
            raise InputError(f"--tls-ca {self.tls_ca} holds no PEM certificate") from None
        if self.tls_cert:
            try:
                context.load_cert_chain(self.tls_cert, self.tls_key, self.tls_key_password or "")
            except OSError:
                raise InputError(
                    f"cannot load --tls-cert {self.tls_cert}: it must be PEM, with its key in it "
                    "or in --tls-key, and the key's passphrase in ICT_TLS_KEY_PASSWORD"
                ) from None
        return context
