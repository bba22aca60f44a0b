"""TLS, SASL and ACLs, on a real broker."""

import json

import pytest
import trustme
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
from cryptography.hazmat.primitives import serialization

from benchmarks.harness.brokers import BRIEF, Broker
from benchmarks.harness.deployment import Deployment, add
from benchmarks.harness.processes import QUIET, free_port, ict, until

pytestmark = pytest.mark.xdist_group("security")

SECRET = "corr3ct horse"
PROTOCOLS = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "BARE": "SASL_PLAINTEXT"}


def pem(certificate, path, passphrase=None):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    lock = serialization.NoEncryption()
    if passphrase:
        lock = serialization.BestAvailableEncryption(passphrase.encode())
    key = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    path.write_bytes(key + certificate.cert_chain_pems[0].bytes())
    return path


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """A broker with a port for each protocol. Only the user `limited` is subject to ACLs."""
    folder, ca, stranger = tmp_path_factory.mktemp("secure"), trustme.CA(), trustme.CA()
    ca.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "other-ca.pem")
    pem(ca.issue_cert("client", common_name="app"), folder / "client.pem", SECRET)
    pem(stranger.issue_cert("client"), folder / "stranger.pem")
    (folder / "password").write_text(SECRET + "\n")
    broker = Broker(folder / "kafka", **BRIEF)
    broker.files, broker.ports = folder, {name: free_port() for name in PROTOCOLS}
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
        f"ssl.keystore.location={pem(ca.issue_cert('127.0.0.1'), folder / 'broker.pem')}",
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
