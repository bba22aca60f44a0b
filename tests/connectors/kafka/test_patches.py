"""aiokafka's private parts are used in one file, and are as they were when that was written."""

import ast
import gc
from pathlib import Path
from zlib import crc32

import aiokafka
import pytest

import connectors.kafka

# When one differs, read the new code, mend or drop its patch, and then note the new number.
CHECKSUMS = {
    ("admin/client.py", "AIOKafkaAdminClient._send_request"): 936889373,
    ("client.py", "AIOKafkaClient._get_conn"): 1847265432,
    ("client.py", "AIOKafkaClient.bootstrap"): 4024232294,
    ("client.py", "AIOKafkaClient.send"): 1802472928,
    ("client.py", "AIOKafkaClient._metadata_update"): 2561971798,
    ("conn.py", "AIOKafkaConnection._do_sasl_handshake"): 2430168964,
    ("conn.py", "AIOKafkaConnection.close"): 1508540572,
    ("conn.py", "AIOKafkaConnection.send"): 3152152625,
    ("conn.py", "AIOKafkaConnection.connect"): 3420281319,
    ("conn.py", "OAuthAuthenticator"): 3064189121,
    ("conn.py", "collect_hosts"): 3290441871,
    ("conn.py", "create_conn"): 2445683839,
    ("consumer/fetcher.py", "FetchResult"): 3456989526,
    ("consumer/fetcher.py", "Fetcher.__init__"): 3638557157,
    ("consumer/fetcher.py", "Fetcher._get_actions_per_node"): 3541158235,
    ("consumer/fetcher.py", "PartitionRecords"): 3987892877,
    ("coordinator/protocol.py", "ConsumerProtocolMemberAssignment"): 3999531822,
    ("producer/message_accumulator.py", "MessageAccumulator.drain_by_nodes"): 3584561819,
    ("producer/message_accumulator.py", "MessageBatch"): 1603916728,
    ("producer/producer.py", "AIOKafkaProducer.stop"): 989472300,
    ("producer/sender.py", "Sender._sender_routine"): 3012735127,
    ("producer/sender.py", "Sender.sender_task"): 3255521540,
    ("protocol/admin.py", "DeleteRecordsRequest"): 1206899557,
    ("protocol/api.py", "Request"): 1900858769,
    ("protocol/api.py", "RequestStruct"): 4211877557,
    ("protocol/api.py", "Response"): 4280482390,
    ("protocol/metadata.py", "MetadataRequest"): 1173476547,
    ("record/control_record.py", "ControlRecord"): 1843588393,
}
DOCUMENTED = {
    "aiokafka",
    "aiokafka.abc",
    "aiokafka.admin",
    "aiokafka.admin.config_resource",
    "aiokafka.coordinator.assignors.sticky.sticky_assignor",
    "aiokafka.errors",
}


@pytest.fixture(autouse=True, scope="module")
def no_garbage():
    """Python 3.11's parser fails if a finalizer prints a traceback meanwhile, as a client's may."""
    gc.collect()


def source_of(file, name):
    """From the file, since the patches have replaced some of it in memory."""
    text = (Path(aiokafka.__file__).parent / file).read_text()
    node = ast.parse(text)
    for part in name.split("."):
        (node,) = [child for child in node.body if getattr(child, "name", None) == part]
    return ast.get_source_segment(text, node)


@pytest.mark.parametrize(("file", "name"), CHECKSUMS)
def test_the_code_under_a_patch_is_unchanged(file, name):
    assert crc32(source_of(file, name).encode()) == CHECKSUMS[file, name]


def test_no_other_file_reaches_into_aiokafka():
    reaching = set()
    for path in Path(connectors.kafka.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.ImportFrom(module=module) if module.startswith("aiokafka"):
                    if module not in DOCUMENTED:
                        reaching.add(path.name)
                case ast.Attribute(value=owner, attr=name) if name[0] == "_" != name[1]:
                    if ast.unparse(owner) != "self":
                        reaching.add(path.name)
    assert reaching == {"patches.py"}
