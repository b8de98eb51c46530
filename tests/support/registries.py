"""Schema registries: a stand-in that can fail on demand, and Apicurio's."""

import json
import re
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from support.engine import ROOT
from support.servers import Process, free_port, lacking, listening, needs, program

QUOTE_SCHEMA = {
    "type": "record",
    "name": "Quote",
    "fields": [
        {"name": "eventTime", "type": "long"},
        {
            "name": "instrument",
            "type": {"type": "record", "name": "Bond", "fields": [{"name": "isin", "type": "string"}]},
        },
        {"name": "bidPx", "type": "double"},
    ],
}


def serialized(serializer, message, topic="vendor", field=MessageField.VALUE, headers=None):
    return serializer(message, SerializationContext(topic, field, headers))


class Registry:
    url: str

    @property
    def client(self):
        return SchemaRegistryClient({"url": self.url})

    def setting(self, format):
        return f'format = "{format}"\nregistry = "{self.url}"\n'

    def avro(self, message, schema=QUOTE_SCHEMA, topic="vendor"):
        return self.avro_writer(schema)(message, topic)

    def avro_writer(self, schema):
        return partial(serialized, AvroSerializer(self.client, json.dumps(schema)))


class StandIn(Registry):
    """As much of Confluent's API as its serializers use. While `status` is set, every reply has it."""

    def __init__(self):
        self.schemas, self.versions, self.status, self.asked = [], {}, None, []
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                registry.asked.append((self.path, self.headers["Authorization"]))
                body = self.rfile.read(int(self.headers["Content-Length"] or 0))
                status, reply = (registry.status, {}) if registry.status else registry.answer(self.path, body)
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(reply).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def kill(self):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, path, body):
        match [unquote(part) for part in re.split("[/?]", path)[1:]]:
            case "schemas", "ids", id, *_ if 0 < int(id) <= len(self.schemas):
                return 200, self.schemas[int(id) - 1]
            case "schemas", "guids", guid, *_:
                return 200, self.schemas[int(guid.replace("-", ""), 16) - 1]
            case "schemas", *_:
                return 404, {"error_code": 40403, "message": "Schema not found"}
            case "subjects", subject, *_ if body:
                if (schema := json.loads(body)) not in self.schemas:
                    self.schemas.append(schema)
                if (id := self.schemas.index(schema) + 1) not in (versions := self.versions.setdefault(subject, [])):
                    versions.append(id)
                return 200, self._version(subject, versions.index(id) + 1)
            case "subjects", subject, "versions", version, *_:
                return 200, self._version(subject, int(version))
        return 404, {"error_code": 404, "message": "Not Found"}

    def _version(self, subject, version):
        id = self.versions[subject][version - 1]
        guid = f"00000000-0000-0000-0000-{id:012x}"
        return self.schemas[id - 1] | {"subject": subject, "version": version, "id": id, "guid": guid}


class Apicurio(Process, Registry):
    def __init__(self, folder):
        needs("servers")
        jars = list((ROOT / ".cache/registry").glob("*-runner.jar")) or lacking("run `make faults`, which fetches it")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/apis/ccompat/v7"
        address = "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={self.port}"
        command = [program("java", "Java 17 or later"), "-Xmx400m", "-XX:TieredStopAtLevel=1", *address, "-jar", *jars]
        super().__init__(command, folder / "registry.log")

    def start(self):
        super().start().wait_for(lambda: listening(self.port))
        return self
