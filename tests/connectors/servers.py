"""Stand-ins on loopback for the HTTP servers around Kafka."""

import base64
import json
import ssl
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import unquote
from uuid import UUID

from confluent_kafka import schema_registry
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext


class Server:
    """Answers in JSON, with status 503 while it is `down`."""

    def __init__(self, login=None, certificate=None, client_ca=None):
        self.login, self.down, self.requests = login, False, []
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, answer = outer._guarded(self.path, self.headers["Authorization"], body)
                raw = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Length", len(raw))
                self.send_header("Location", f"{outer.url}/elsewhere")
                self.end_headers()
                self.wfile.write(raw)

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http{'s' * bool(certificate)}://127.0.0.1:{self._server.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate.configure_cert(context)
            if client_ca:
                client_ca.configure_trust(context)
                context.verify_mode = ssl.CERT_REQUIRED
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)

    def _guarded(self, path, authorization, body):
        self.requests.append(path)
        if self.down:
            return 503, {}
        basic = self.login and base64.b64encode(":".join(self.login).encode()).decode()
        if basic and authorization != f"Basic {basic}":
            return 401, {"error": "invalid_client"}
        return self.answer(path, body)

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()


class StandInRegistry(Server):
    """As much of Confluent's registry as its serializers and a reader use."""

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.schemas, self.subjects = [], {}
        self.client = schema_registry.SchemaRegistryClient({"url": self.url})

    def register(self, subject, schema):
        schema = {
            name: schema[name] for name in ("schema", "schemaType", "references") if name in schema
        }
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]
        self.schemas += [schema] * (schema not in self.schemas)
        id, versions = self.schemas.index(schema) + 1, self.subjects.setdefault(subject, [])
        versions += [id] * (id not in versions)
        place = {"id": id, "guid": str(UUID(int=id)), "version": versions.index(id) + 1}
        return schema | place | {"subject": subject}

    def answer(self, path, body):
        path, _, query = path.partition("?")
        try:
            match [unquote(part) for part in path.split("/")[1:]]:
                case ["subjects", subject, *_] if body:
                    return 200, self.register(subject, json.loads(body))
                case ["subjects", subject, "versions", version]:
                    id = self.subjects[subject][int(version) - 1]
                case ["schemas", "ids", id]:
                    id = int(id)
                case ["schemas", "guids", guid]:
                    id = UUID(guid).int
                case _:
                    return 404, {"error_code": 404}
            schema = self.schemas[id - 1]
        except LookupError:
            return 404, {"error_code": 40403}
        if schema.get("schemaType") == "PROTOBUF" and "format=serialized" not in query:
            return 200, schema | {"schema": 'syntax = "proto3";'}
        return 200, schema

    def write(self, make, value, headers=None, key=False):
        """By one of Confluent's serializers. It adds the schema's id to `headers`, if given."""
        in_header = {"schema.id.serializer": schema_registry.header_schema_id_serializer}
        part = MessageField.KEY if key else MessageField.VALUE
        serializer = make({} if headers is None else in_header)
        return serializer(value, SerializationContext("items", part, headers))

    def avro(self, schema, value, headers=None, key=False, references=()):
        schema = schema_registry.Schema(json.dumps(schema), "AVRO", list(references))
        return self.write(
            lambda conf: AvroSerializer(self.client, schema, conf=conf), value, headers, key
        )
