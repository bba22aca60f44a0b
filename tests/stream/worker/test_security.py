"""TLS, SASL and ACLs, on a real broker."""

import asyncio
import base64
import json
import subprocess
import time
from pathlib import Path

import pytest
import trustme
from click.testing import CliRunner
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import QUIET, ROOT, free_port, ict, until
from connectors.kafka import Cluster, Connection, Partition, Writer
from connectors.kafka.oauth import Bearer
from connectors.messages.event import InputError
from connectors.tokens import Tokens, from_function
from stream.commands.main import ict as cli
from tests.connectors.servers import Issuer, Server

pytestmark = pytest.mark.xdist_group("security")

SECRET = "corr3ct horse"
PROTOCOLS = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "BARE": "SASL_PLAINTEXT"}
PROTOCOLS |= {"OAUTH": "SASL_SSL", "STRIMZI": "SASL_PLAINTEXT"}
SIGNER = rsa.generate_private_key(65537, 2048)
LIFE = 6  # seconds, of a token


def base64url(raw):
    return base64.urlsafe_b64encode(raw).rstrip(b"=").decode()


def token(audience="kafka"):
    now = int(time.time())
    claims = {"sub": "app", "aud": audience, "iat": now, "exp": now + LIFE}
    parts = {"alg": "RS256", "kid": "1"}, claims
    text = ".".join(base64url(json.dumps(part).encode()) for part in parts)
    return f"{text}.{base64url(SIGNER.sign(text.encode(), padding.PKCS1v15(), hashes.SHA256()))}"


def token_as_amazon_signs():
    return token(), 1000 * int(time.time() + LIFE - 1)


class Signer(Server):
    """A token endpoint. The scope that is asked for becomes the token's audience."""

    def answer(self, path, body):
        form = dict(pair.split("=") for pair in body.decode().split("&"))
        assert form["grant_type"] == "client_credentials"
        return 200, {"access_token": token(form["scope"]), "expires_in": LIFE - 1}


def pem(certificate, path, passphrase=None):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    lock = serialization.NoEncryption()
    if passphrase:
        lock = serialization.BestAvailableEncryption(passphrase.encode())
    key = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    path.write_bytes(key + certificate.cert_chain_pems[0].bytes())
    return path


@pytest.fixture(scope="module")
def provider():
    """Strimzi's validator asks it about each token."""
    with Issuer(("app", "pony")) as server:
        yield server


@pytest.fixture(scope="module")
def secure(tmp_path_factory, provider):
    """A broker with a port for each protocol. Only the user `limited` is subject to ACLs."""
    folder, ca, stranger = tmp_path_factory.mktemp("secure"), trustme.CA(), trustme.CA()
    ca.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    pem(ca.issue_cert("client", common_name="app"), folder / "client.pem", SECRET)
    pem(stranger.issue_cert("client"), folder / "stranger.pem")
    (folder / "password").write_text(SECRET + "\n")
    modulus = base64url(SIGNER.public_key().public_numbers().n.to_bytes(256))
    keys = folder / "keys.json"
    keys.write_text(json.dumps({"keys": [{"kty": "RSA", "kid": "1", "n": modulus, "e": "AQAB"}]}))
    allowed = f" -Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys.as_uri()}"
    pom = Path(__file__).with_name("strimzi") / "pom.xml"
    jars = subprocess.check_output([ROOT / "deploy/kafka/jars", pom], text=True).strip()
    java = BRIEF["JAVA_TOOL_OPTIONS"] + allowed
    broker = Broker(folder / "kafka", JAVA_TOOL_OPTIONS=java, CLASSPATH=f"{jars}/*")
    broker.certificate = ca.issue_cert("127.0.0.1")
    broker.files = folder
    spare = {free_port() for _ in range(20)} - {broker.port, broker.controller}  # some come twice
    broker.ports = dict(zip(PROTOCOLS, spare, strict=False))
    ports = {"PLAINTEXT": broker.port, **broker.ports}
    listeners = ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())
    protocols = PROTOCOLS | {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
    module = "org.apache.kafka.common.security"
    users = f'user_app="{SECRET}" user_limited="{SECRET}"'
    broker.settings = [
        f"listeners={listeners},CONTROLLER://127.0.0.1:{broker.controller}",
        f"advertised.listeners={listeners}",
        f"listener.security.protocol.map={','.join(map(':'.join, protocols.items()))}",
        *("ssl.keystore.type=PEM", "ssl.truststore.type=PEM"),
        f"ssl.keystore.location={pem(broker.certificate, folder / 'broker.pem')}",
        f"ssl.truststore.location={folder / 'ca.pem'}",
        "listener.name.mutual.ssl.client.auth=required",
        r"ssl.principal.mapping.rules=RULE:.*CN=([^,]*).*/$1/,DEFAULT",
        "listener.name.sasl.sasl.enabled.mechanisms=SCRAM-SHA-256,SCRAM-SHA-512",
        *(
            f"listener.name.sasl.scram-sha-{bits}.sasl.jaas.config="
            f"{module}.scram.ScramLoginModule required;"
            for bits in (256, 512)
        ),
        "listener.name.bare.sasl.enabled.mechanisms=PLAIN",
        "listener.name.bare.plain.sasl.jaas.config="
        f"{module}.plain.PlainLoginModule required {users};",
        "listener.name.oauth.sasl.enabled.mechanisms=OAUTHBEARER",
        *(
            f"listener.name.oauth.oauthbearer.{setting}"
            for setting in (
                f"sasl.jaas.config={module}.oauthbearer.OAuthBearerLoginModule required;",
                "sasl.server.callback.handler.class="
                f"{module}.oauthbearer.OAuthBearerValidatorCallbackHandler",
                "connections.max.reauth.ms=3600000",  # so a connection ends with its token
            )
        ),
        "listener.name.strimzi.sasl.enabled.mechanisms=OAUTHBEARER",
        *(
            f"listener.name.strimzi.oauthbearer.{setting}"
            for setting in (
                f"sasl.jaas.config={module}.oauthbearer.OAuthBearerLoginModule required "
                f'oauth.introspection.endpoint.uri="{provider.url}/introspect" '
                'oauth.client.id="app" oauth.client.secret="pony" oauth.check.issuer="false" '
                'oauth.access.token.is.jwt="false" unsecuredLoginStringClaim_sub="unused";',
                "sasl.server.callback.handler.class="
                "io.strimzi.kafka.oauth.server.JaasServerOauthValidatorCallbackHandler",
                "connections.max.reauth.ms=3000",
            )
        ),
        f"sasl.oauthbearer.jwks.endpoint.url={keys.as_uri()}",
        "sasl.oauthbearer.expected.audience=kafka",
        "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users=User:ANONYMOUS;User:app",
    ]
    with broker:
        admin = AdminClient({"bootstrap.servers": broker.address} | QUIET)
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            info = ScramCredentialInfo(mechanism, 4096)
            user = UserScramCredentialUpsertion("app", info, SECRET.encode())
            admin.alter_user_scram_credentials([user])["app"].result()
        yield broker


@pytest.fixture
def group(secure, tmp_path):
    with Deployment(secure.address, tmp_path) as deployment:
        deployment.create(1)
        yield deployment


def way(secure, listener, options):
    options = options.format(secure.files).split()
    return ["--bootstrap", f"127.0.0.1:{secure.ports[listener]}", *options]


CA = "--tls-ca {0}/ca.pem"


@pytest.mark.parametrize(
    ("listener", "options", "secrets"),
    [
        ("TLS", CA, {}),
        ("MUTUAL", CA + " --tls-cert {0}/client.pem", {"ICT_TLS_KEY_PASSWORD": SECRET}),
        ("BARE", "--sasl plain --username app", {"ICT_PASSWORD": SECRET}),
        ("SASL", CA + " --sasl scram-sha-256 --username app", {"ICT_PASSWORD": SECRET}),
        ("SASL", CA + " --sasl SCRAM-SHA-512 --username app --password-file {0}/password", {}),
    ],
)
def test_every_command_works_and_logs_no_secret(secure, group, listener, options, secrets):
    where = way(secure, listener, options)
    log = '{"id": "a", "vector": [0]}\n{"id": "b", "vector": [3]}\n'
    assert ict("produce", "-", "--topic", group.topic, *where, input=log, **secrets).returncode == 0
    worker = group.worker(*where, "--log-level", "debug", **secrets)
    assert group.members() == {"a", "b"}
    watched = ict("watch", "--once", "--notifications", group.sets, *where, **secrets)
    assert json.loads(watched.stdout.splitlines()[-1])["diversity"] == 3
    evaluated = ict("evaluate", "--topic", group.topic, "--json", *where, **secrets)
    assert json.loads(evaluated.stdout)["events"] == 2
    assert SECRET not in worker.log() + ict("worker", "--help", **secrets).stdout


@pytest.mark.parametrize(
    ("listener", "options", "cause"),
    [
        ("TLS", "--tls-ca {0}/other-ca.pem", "certificate is not trusted"),
        ("MUTUAL", CA, "wants a client certificate"),
        ("MUTUAL", CA + " --tls-cert {0}/stranger.pem", "wants a client certificate"),
        ("MUTUAL", CA + " --tls-cert {0}/client.pem", "ICT_TLS_KEY_PASSWORD"),
        ("BARE", "--sasl plain --username app", "refused the password of user 'app'"),
        ("SASL", CA + " --sasl scram-sha-512 --username app", "refused the password"),
        ("SASL", CA + " --sasl plain --username app", "does not offer --sasl PLAIN"),
    ],
)
def test_wrong_credentials_end_in_one_line_with_the_cause(secure, group, listener, options, cause):
    wrong = dict.fromkeys(["ICT_PASSWORD", "ICT_TLS_KEY_PASSWORD"], "wr0ng pony")
    for command in (["worker", *group.arguments()], ["watch", "--notifications", group.topic]):
        ended = ict(*command, *way(secure, listener, options), timeout=30, **wrong)
        assert ended.returncode == 2
        assert cause in ended.stderr and len(ended.stderr.splitlines()) == 1
        assert "pony" not in ended.stderr


@pytest.mark.parametrize(("listener", "options"), [("TLS", ""), ("BARE", ""), ("BARE", CA)])
def test_a_port_of_another_protocol_gets_a_hint(secure, listener, options):
    ended = ict("watch", "--notifications", "any", *way(secure, listener, options))
    assert ended.returncode == 1 and "do --tls, --tls-cert and --sasl fit" in ended.stderr


@pytest.fixture
def issuer(secure):
    with Signer(("app", "corr3ct+horse"), secure.certificate) as server:
        yield server


def oauth(secure, issuer, scope="kafka"):
    client = (
        f"--oauth-url {issuer.url} --oauth-ca {{0}}/ca.pem --oauth-scope {scope} --username app"
    )
    return way(secure, "OAUTH", f"{CA} --sasl oauthbearer {client}")


def produce(group, tmp_path, *where, secret=SECRET):
    (log := tmp_path / "log.jsonl").write_text('{"id": "a", "vector": [0]}')
    command = ["produce", str(log), "--topic", group.topic, *where]
    return CliRunner().invoke(cli, command, env={"ICT_PASSWORD": secret}, catch_exceptions=False)


def test_a_worker_outlives_its_tokens_and_a_token_endpoint_that_is_down(secure, group, issuer):
    issuer.down = True
    group.send([add("a", [0])])
    worker = group.worker(*oauth(secure, issuer), "--log-level", "debug", ICT_PASSWORD=SECRET)
    until(lambda: "token endpoint" in worker.log(), "a word about the endpoint")
    issuer.down = False
    assert group.members() == {"a"}
    asked = len(issuer.requests)
    until(lambda: len(issuer.requests) > asked + 1, "new tokens")
    group.send([add("b", [1])])
    assert group.members() == {"a", "b"}
    assert SECRET not in worker.log() and token()[:30] not in worker.log()


@pytest.mark.parametrize("function", ["token", "token_as_amazon_signs"])
def test_a_function_gives_the_tokens(secure, group, tmp_path, function):
    options = f"{CA} --sasl oauthbearer --oauth-function {__name__}:{function}"
    where = way(secure, "OAUTH", f"{options} --oauth-extensions logicalCluster=one")
    assert produce(group, tmp_path, *where).exit_code == 0
    assert [record.key() for record in group.records(group.topic)] == [b"a"]


def test_a_refused_client_or_token_is_named(secure, group, issuer, tmp_path):
    with pytest.raises(InputError, match=r"gives client 'app' no token \(status 401"):
        produce(group, tmp_path, *oauth(secure, issuer), secret="wr0ng")
    with pytest.raises(InputError, match=r"refused the token .*invalid_token"):
        produce(group, tmp_path, *oauth(secure, issuer, scope="another"))


async def test_clients_outlive_their_sessions(secure, group):
    bearer = Bearer(Tokens(from_function(token_as_amazon_signs, "")), {})
    address, ca = f"127.0.0.1:{secure.ports['OAUTH']}", str(secure.files / "ca.pem")
    connection = Connection(address, tls_ca=ca, sasl="OAUTHBEARER", bearer=bearer)
    batch, sent = {Partition(group.topic, 0): [(None, b"value", [])]}, 0
    async with Cluster.open(connection) as cluster, Writer.open(connection, "lasting") as writer:
        end = time.monotonic() + LIFE + 1
        while time.monotonic() < end:
            await asyncio.gather(*(cluster.require([group.topic]) for _ in range(3)))
            await writer.commit(batch, "", {}, "")
            sent += 1
            await asyncio.sleep(0.3)
    assert len(group.records(group.topic)) == sent


def test_a_worker_outlives_a_revoked_token_and_a_provider_that_strimzi_cannot_ask(
    secure, group, provider
):
    options = f"--sasl oauthbearer --oauth-url {provider.url} --username app --oauth-audience kafka"
    worker = group.worker(*way(secure, "STRIMZI", options), ICT_PASSWORD="pony").ready()
    group.send([add("a", [0])])
    assert group.members() == {"a"}
    assert provider.forms == [{"grant_type": "client_credentials", "audience": "kafka"}]
    retries = len(worker.logged("retrying"))
    provider.valid.clear()
    until(lambda: provider.valid, "a new token")
    time.sleep(3)  # every session ends
    group.send([add("b", [1])])
    assert group.members() == {"a", "b"} and len(worker.logged("retrying")) == retries
    provider.tells = False
    until(lambda: "refused the token" in worker.log(), "a word about the refusal")
    provider.tells = True
    group.send([add("c", [2])])
    assert group.members() == {"a", "b", "c"}
    assert len(provider.forms) < 6


def grant(group, without=None):
    """The table of docs/security.md."""
    topic, prefixed = ResourceType.TOPIC, ResourcePatternType.PREFIXED
    literal = ResourcePatternType.LITERAL
    needs = {
        "input": (topic, group.topic, literal, "READ"),
        "notifications": (topic, group.sets, literal, "WRITE CREATE"),
        "own": (topic, f"{group.group}.", prefixed, "READ WRITE DELETE DESCRIBE_CONFIGS CREATE"),
        "group": (ResourceType.GROUP, group.group, literal, "READ"),
        "id": (ResourceType.TRANSACTIONAL_ID, f"{group.group}.", prefixed, "WRITE"),
    }
    rules = [
        (*resource, "User:limited", "*", AclOperation[operation], AclPermissionType.ALLOW)
        for name, (*resource, operations) in needs.items()
        for operation in operations.split()
        if f"{name} {operation}" != without
    ]
    for future in group.admin.create_acls([AclBinding(*rule) for rule in rules]).values():
        future.result()
    until(lambda: group.admin.describe_acls(AclBindingFilter(*rules[-1])).result(), "the ACLs")


def limited(secure, group):
    group.send([add("a", [0]), (b"bad", b"?")])
    where = way(secure, "BARE", "--sasl plain --username limited")
    return group.worker(*where, ICT_PASSWORD=SECRET)


def test_the_documented_acls_are_enough(secure, group):
    grant(group)
    worker = limited(secure, group)
    assert (group.members(), len(group.dead_letters())) == ({"a"}, 1)
    until(lambda: not group.records(f"{group.group}.summary"), "read summaries to be deleted", 120)
    worker.stop()


@pytest.mark.parametrize(
    ("without", "resource"),
    [
        ("input READ", "topic"),
        ("notifications WRITE", "topic"),
        ("own READ", "topic"),
        ("own CREATE", "topic"),
        ("group READ", "group"),
        ("id WRITE", "transactional id"),
    ],
)
def test_a_missing_permission_is_named(secure, group, without, resource):
    grant(group, without)
    worker = limited(secure, group)
    assert worker.process.wait(30) == 2
    assert f"lacks a {resource} ACL" in worker.log().splitlines()[-1]
