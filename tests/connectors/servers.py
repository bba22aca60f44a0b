"""Stand-ins on loopback for the HTTP servers around Kafka."""

import base64
import json
import ssl
import time
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qs, parse_qsl, unquote
from uuid import UUID, uuid4

from confluent_kafka import schema_registry
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext


class Server:
    """Answers in JSON, with status 503 while it is `down`."""

    def __init__(self, login=None, certificate=None, client_ca=None):
        self.login, self.down, self.requests = login, False, []
        self.tokens = None  # or the bearer tokens that it takes
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                outer.headers = self.headers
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
        if self.tokens is not None and authorization not in [f"Bearer {t}" for t in self.tokens]:
            return 401, {"error_code": 40101}
        return self.answer(path, body)

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()


class Issuer(Server):
    """A provider of opaque tokens. It tells whether one is `valid` at /introspect."""

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.valid, self.forms, self.tells = [], [], True

    def answer(self, path, body):
        form = dict(parse_qsl(body.decode()))
        if path == "/introspect":
            facts = {
                "active": form["token"] in self.valid,
                "sub": "app",
                "exp": int(time.time()) + 3600,
            }
            return (200, facts) if self.tells else (503, {})
        self.forms.append(form)
        self.valid.append(str(uuid4()))
        return 200, {"access_token": self.valid[-1], "expires_in": 3600}


class Writing:
    """Messages from Confluent's serializers, which register their schemas at `url`."""

    @cached_property
    def client(self):
        return schema_registry.SchemaRegistryClient({"url": self.url})

    def write(self, make, value, headers=None, key=False):
        """It adds the schema's id to `headers`, if given."""
        in_header = {"schema.id.serializer": schema_registry.header_schema_id_serializer}
        part = MessageField.KEY if key else MessageField.VALUE
        serializer = make({} if headers is None else in_header)
        return serializer(value, SerializationContext("items", part, headers))

    def avro(self, schema, value, headers=None, key=False, references=()):
        schema = schema_registry.Schema(json.dumps(schema), "AVRO", list(references))
        return self.write(
            lambda conf: AvroSerializer(self.client, schema, conf=conf), value, headers, key
        )


class StandInRegistry(Server, Writing):
    """As much of Confluent's registry as its serializers and a reader use.

    `quirk` may give another answer for a path and its query, as other registries do.
    """

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.schemas, self.subjects = [], {}
        self.quirk = lambda path, query: None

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
        if other := self.quirk(path, parse_qs(query)):
            return other
        try:
            match [unquote(part) for part in path.split("/")[1:]]:
                case ["subjects", subject, *_] if body:
                    return 200, self.register(subject, json.loads(body))
                case ["subjects"]:
                    return 200, list(self.subjects)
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
        is_compiled = schema.get("schemaType") == "PROTOBUF" and ";" not in schema["schema"]
        if is_compiled and "format=serialized" not in query:  # its text is not known here
            return 200, schema | {"schema": 'syntax = "proto3";'}
        return 200, schema
