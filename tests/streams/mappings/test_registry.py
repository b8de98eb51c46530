"""Messages that confluent-kafka's serializers have framed."""

import json
import sys
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField
from google.protobuf import any_pb2, descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2
from google.type import decimal_pb2, money_pb2

from parline.schemas.errors import BadInput, Unavailable
from support.feeds import NOON, QUOTES, Record, quote, tried
from support.registries import QUOTE_SCHEMA, Apicurio, StandIn, serialized

PRICE = {"type": "price", "ts": NOON, "id": "A", "price": 99.5}
BOND_FILE = """
name: "bond.proto" package: "md" syntax: "proto3"
message_type { name: "Bond" field { name: "isin" number: 1 type: TYPE_STRING } }
"""
QUOTE_FILE = """
name: "quote.proto" package: "md" syntax: "proto3" dependency: ["bond.proto", "google/protobuf/timestamp.proto"]
enum_type { name: "State" value { name: "FIRM" number: 0 } value { name: "INDICATIVE" number: 1 } }
message_type { name: "Heartbeat" }
message_type { name: "Venue" nested_type { name: "Quote"
  field { name: "event_time" number: 1 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
  field { name: "bond" number: 2 type: TYPE_MESSAGE type_name: ".md.Bond" }
  field { name: "bids" number: 3 type: TYPE_INT64 label: LABEL_REPEATED }
  field { name: "ask" number: 4 type: TYPE_DOUBLE }
  field { name: "state" number: 5 type: TYPE_ENUM type_name: ".md.State" }
} }
"""
PROTOBUF_QUOTES = """
[[event]]
type = "price"
where = { state = "FIRM" }
ts = "{event_time}"
id = "{bond.isin}"
price = { from = "{bids.0}", decimals = 4 }
ask = { from = "{ask}", missing = [0] }
"""


@pytest.fixture(scope="module", params=["stand-in", pytest.param("apicurio", marks=pytest.mark.faults)])
def either(request, tmp_path_factory):
    server = StandIn() if request.param == "stand-in" else Apicurio(tmp_path_factory.mktemp("registry"))
    try:
        yield server if request.param == "stand-in" else server.start()
    finally:
        server.kill()


@pytest.fixture(scope="module")
def protobuf_quote():
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    for text in (BOND_FILE, QUOTE_FILE):
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("md.Venue.Quote"))


def subject():
    return uuid.uuid4().hex


def test_avro_is_read_by_each_messages_own_schema(either):
    later = QUOTE_SCHEMA | {"fields": [{"name": "venue", "type": ["null", "string"]}, *QUOTE_SCHEMA["fields"]]}
    messages = either.avro(quote("A", 99.5)), either.avro(quote("A", 99.5, venue="X"), later, subject())
    text = either.setting("avro") + QUOTES + 'source = "{venue}"'
    assert tried(text, *messages, None) == ([PRICE, PRICE | {"source": "X"}], [])


def test_avros_own_types_for_times_dates_and_decimals_and_a_schema_that_refers_to_another(either):
    bond = {"type": "record", "name": "Bond", "namespace": "md", "fields": [{"name": "isin", "type": "string"}]}
    either.client.register_schema(name := subject(), Schema(json.dumps(bond), "AVRO"))
    types = {
        "at": {"type": "long", "logicalType": "timestamp-micros"},
        "bond": "md.Bond",
        "rate": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 6},
        "settles": {"type": "int", "logicalType": "date"},
    }
    schema = {"type": "record", "name": "Rate", "fields": [{"name": k, "type": v} for k, v in types.items()]}
    writer = AvroSerializer(either.client, Schema(json.dumps(schema), "AVRO", [SchemaReference("md.Bond", name, 1)]))
    values = datetime(2024, 3, 1, 17, tzinfo=UTC), {"isin": "A"}, Decimal("0.042500"), date(2024, 3, 4)
    text = """[[event]]
    type = "yield"
    ts = { from = "{at}", unit = "epoch_us" }
    id = "{bond.isin}"
    yield = { from = "{rate}", unit = "fraction" }
    settlement = "{settles}"
    """
    events, causes = tried(
        either.setting("avro") + text, serialized(writer, dict(zip(types, values, strict=True)), subject())
    )
    assert (events, causes) == (
        [{"type": "yield", "ts": NOON, "id": "A", "yield": 4.25, "settlement": "2024-03-04"}],
        [],
    )


def test_protobuf_with_nested_types_imports_enums_and_defaults(either, protobuf_quote):
    writer, topic = ProtobufSerializer(protobuf_quote, either.client), subject()
    fields = {"event_time": {"seconds": 1709312400}, "bond": {"isin": "A"}, "bids": [995000, 1]}
    firm, indicative = (serialized(writer, protobuf_quote(**fields, state=state), topic) for state in (0, 1))
    events, (cause,) = tried(either.setting("protobuf") + PROTOBUF_QUOTES, firm, indicative, firm[:-2])
    assert (events, "does not fit schema" in cause) == ([PRICE], True)


def test_what_an_avro_message_has_besides_cannot_spoil_it(registry):
    odd = {
        "never": ({"type": "long", "logicalType": "timestamp-millis"}, 2**63 - 1),
        "at": ({"type": "long", "logicalType": "timestamp-nanos"}, 1709312400 * 10**9 + 999),
    }
    schema = QUOTE_SCHEMA | {"fields": [*QUOTE_SCHEMA["fields"], *({"name": k, "type": v[0]} for k, v in odd.items())]}
    message = registry.avro(quote("A", 99.5, **{name: value for name, (_, value) in odd.items()}), schema)
    schema["fields"][2] = schema["fields"][2] | {"default": None}  # Java's serializer would register that.
    registry.schemas[0]["schema"] = json.dumps(schema)
    text = registry.setting("avro") + QUOTES.replace('{ from = "{eventTime}", unit = "epoch_ms" }', '"{at}"')
    assert tried(text, message) == ([PRICE], [])


def test_googles_decimals_and_money_are_read_and_what_a_message_has_besides_cannot_spoil_it(registry):
    kinds = {"bid": decimal_pb2.Decimal, "ask": money_pb2.Money, "extra": any_pb2.Any, "never": timestamp_pb2.Timestamp}
    pool, file = (
        descriptor_pool.DescriptorPool(),
        descriptor_pb2.FileDescriptorProto(name="rich.proto", syntax="proto3"),
    )
    fields = file.message_type.add(name="Rich").field
    for number, (name, kind) in enumerate(kinds.items(), 1):
        file.dependency.append(pool.AddSerializedFile(kind.DESCRIPTOR.file.serialized_pb).name)
        fields.add(name=name, number=number, type="TYPE_MESSAGE", type_name=f".{kind.DESCRIPTOR.full_name}")
    pool.Add(file)
    rich = message_factory.GetMessageClass(pool.FindMessageTypeByName("Rich"))
    values = {"value": "99.5"}, {"units": 99, "nanos": 750_000_000}, {"type_url": "x/own.Type"}, {"seconds": 2**62}
    message = serialized(ProtobufSerializer(rich, registry.client), rich(**dict(zip(kinds, values, strict=True))))
    text = f'[[event]]\ntype = "price"\nts = "{NOON}"\nid = "A"\nprice = "{{bid}}"\nask = "{{ask}}"'
    assert tried(registry.setting("protobuf") + text, message) == ([PRICE | {"ask": 99.75}], [])


def test_framed_json_needs_no_registry(either):
    schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Q", "type": "object"}
    message = serialized(JSONSerializer(json.dumps(schema), either.client), quote("A", 99.5), subject())
    assert (message[0], tried(QUOTES, message)) == (0, ([PRICE], []))
    assert 'give the mapping format = "json"' in tried(either.setting("avro") + QUOTES, message)[1][0]


def test_a_message_that_is_not_what_the_mapping_says_is_a_dead_letter(either):
    good = either.avro(quote("A", 99.5))
    messages = quote("A", 99.5), b"\0\0", b"\0\0\1\0\0" + good[5:], good[:-3], good + b"\0", good
    causes = 'is it format = "json"?', "not framed", "has no schema 65536", "does not fit", "does not fit"
    events, found = tried(either.setting("avro") + QUOTES, *messages)
    assert (events, [cause in one for cause, one in zip(causes, found, strict=True)]) == ([PRICE], [True] * 5), found


def test_the_schemas_id_may_be_in_a_header_and_the_key_may_be_avro(registry):
    settings, headers = {"schema.id.serializer": header_schema_id_serializer}, []
    value = serialized(
        AvroSerializer(registry.client, json.dumps(QUOTE_SCHEMA), conf=settings), quote("X", 99.5), headers=headers
    )
    key = serialized(AvroSerializer(registry.client, '"string"'), "A", field=MessageField.KEY)
    text = 'key_format = "avro"\n' + registry.setting("avro") + QUOTES.replace("instrument.isin", "$key")
    assert (len(headers), tried(text, Record(value, key, headers))) == (1, ([PRICE], []))
    assert (
        "give the mapping key_format"
        in tried(text.replace('key_format = "avro"', ""), Record(value, key, headers))[1][0]
    )


@pytest.mark.parametrize(("status", "mend"), [(503, "it is running"), (404, "it is running"), (401, "REGISTRY_USER")])
def test_a_registry_that_does_not_answer_makes_no_dead_letter(registry, status, mend):
    message, registry.status = registry.avro(quote("A", 99.5)), status
    with pytest.raises(Unavailable, match=mend):
        tried(registry.setting("avro") + QUOTES, message)


def test_a_schema_is_asked_for_once_and_with_the_users_password(registry, monkeypatch):
    message = registry.avro(quote("A", 99.5))
    registry.asked.clear()
    monkeypatch.setenv("PARLINE_REGISTRY_USER", "desk")
    monkeypatch.setenv("PARLINE_REGISTRY_PASSWORD", "a:b")
    assert tried(registry.setting("avro") + QUOTES, message, message) == ([PRICE, PRICE], [])
    assert registry.asked == [("/schemas/ids/1", "Basic ZGVzazphOmI=")]


def test_without_the_extra_it_says_what_to_install(registry, monkeypatch):
    monkeypatch.delitem(sys.modules, "parline.streams.mappings.registry", raising=False)
    monkeypatch.setitem(sys.modules, "confluent_kafka.schema_registry", None)
    with pytest.raises(
        BadInput,
        match=r"avro needs confluent_kafka.schema_registry; install Parline with its extra, as '.\[registry\]'",
    ):
        tried(registry.setting("avro") + QUOTES)
