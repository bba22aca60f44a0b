import ssl
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from connectors.endpoint import Endpoint, Tls
from connectors.messages.event import InputError
from tests.connectors.servers import Server


def careless_authority():
    """As `openssl req -x509` makes one: it does not say what its key is for."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=ours")
    now, day = datetime.now(UTC), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return trustme.CA.from_pem(certificate.public_bytes(pem), secret)


def test_a_private_authority_is_trusted_as_before_python_3_13(tmp_path, monkeypatch):
    usual = ssl.create_default_context

    def strict(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    authority = careless_authority()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    endpoint = Endpoint("server", Tls("--tls", str(tmp_path / "ca.pem")))
    with Server(certificate=authority.issue_cert("127.0.0.1")) as server:
        server.answer = lambda path, body: (200, [1])
        assert endpoint.ask(server.url, {}).content == [1]
    with (
        Server(certificate=authority.issue_cert("another.example")) as server,
        pytest.raises(InputError, match="not trusted"),
    ):
        endpoint.ask(server.url, {})
