"""A real schema registry. `make apicurio` runs this file, which `make test` does not collect."""

import io
import subprocess
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import fastavro
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from benchmarks.harness.processes import ROOT, Process, free_port, until
from connectors.messages.event import InputError
from tests.connectors.reading import data, vector
from tests.connectors.registry import samples
from tests.connectors.registry.decoding import decode, frame, framed, message, outcomes, reader
from tests.connectors.servers import Writing


class Apicurio(Process, Writing):
    def __init__(self, folder):
        pom = Path(__file__).with_name("pom.xml")
        jars = subprocess.check_output([ROOT / "deploy/kafka/jars", pom], text=True).strip()
        subprocess.run(["tar", "xzf", *Path(jars).glob("*.tar.gz")], cwd=folder, check=True)
        port = free_port()
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        self.reader = reader(self.url)
        java = ["java", "-XX:TieredStopAtLevel=1", "-Xmx512m", "-Dquarkus.http.host=127.0.0.1"]
        java += [f"-Dquarkus.http.port={port}", "-jar", *folder.glob("*-runner.jar")]
        with (folder / "log").open("w") as log:
            self.process = subprocess.Popen(java, cwd=folder, stdout=log, stderr=log)

    def answers(self):
        assert self.process.poll() is None
        with suppress(Exception):  # the client passes on whatever its transport raises
            return self.client.get_subjects() == []

    def register(self, subject, schema):
        references = [SchemaReference(**one) for one in schema.get("references", ())]
        schema = Schema(schema["schema"], schema.get("schemaType", "AVRO"), references)
        return {"id": self.client.register_schema(subject, schema)}


@pytest.fixture(scope="module")
def apicurio(tmp_path_factory):
    registry = Apicurio(tmp_path_factory.mktemp("apicurio"))
    try:
        until(registry.answers, "the registry", 300)
        yield registry
    finally:
        registry.kill()


@pytest.mark.parametrize("write", [samples.avro, samples.json_schema])
def test_references_and_logical_types(apicurio, write):
    event = decode(apicurio, write(apicurio))
    assert (event.id, vector(event), event.score) == (str(UUID(int=7)), [1.5, -2], -1.25)
    assert data(event)["source"] == {"name": "a", "day": "2026-01-05"}


def test_protobuf_with_a_reference_a_map_and_optional_fields(apicurio):
    event = decode(apicurio, samples.protobuf_as_text(apicurio))
    assert (event.id, vector(event), data(event)) == ("a", [1.5, -2], samples.TEXT_DATA)


def test_decimals_that_fastavro_would_refuse(apicurio):
    fields = [{"name": one["name"], "type": one["type"]} for one in samples.CONNECT["fields"]]
    schema = samples.CONNECT | {"fields": fields}  # this registry takes no wrong default
    body = io.BytesIO()
    fastavro.schemaless_writer(body, samples.PLAIN_CONNECT, samples.CONNECT_ROW)
    event = decode(apicurio, framed(apicurio, schema, body.getvalue()))
    assert data(event)["price"] == 12.5


def test_a_wrong_path_needs_a_person(apicurio):
    with pytest.raises(InputError, match="see --schema-registry"):
        outcomes(reader(f"{apicurio.url}/wrong"), [message(frame(1))])


def test_a_worker_passes_garbage_and_waits_for_the_whole_registry(apicurio, group):
    group.create(1)
    schema = samples.record("Point", id="string", vector=samples.FLOATS)
    good = apicurio.avro(schema, {"id": "a", "vector": [1]})
    garbage = [b"\1" + bytes(range(16)), frame(99_999), frame(2**32 - 1)]
    group.send([*((b"k", value) for value in garbage), ((1769851800000).to_bytes(8), good)])
    worker = group.worker("--schema-registry", apicurio.url)
    assert group.members() == {"a"}
    assert [value for _, value, _ in group.dead_letters()] == garbage

    late = apicurio.avro(schema | {"name": "Late"}, {"id": "b", "vector": [2]})
    apicurio.pause()
    group.send([(b"b", late)])
    until(lambda: worker.metric("ict_registry_waits"), "the wait")
    assert [worker.get(route)[0] for route in ("/healthz", "/readyz")] == [200, 503]
    apicurio.wake()
    assert group.members() == {"a", "b"} and len(group.dead_letters()) == len(garbage)
