"""The Protobuf messages of Sparkplug B, with only the fields that readings need."""

import zlib
from contextlib import suppress
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from streamgl_services.formats.wire.records import MAX_RECORD_BYTES, UnreadableError

_COMPRESSED = b"SPBV1.0_COMPRESSED"  # Eclipse Tahu's uuid for a payload inside another's body
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32

# Each field's number and type, from the specification. A list stands for a repeated field.
_MESSAGES: dict[str, dict[str, tuple[int, str | list[str]]]] = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, ["Metric"]),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "bytes"),
        "bytes_value": (16, "bytes"),
        "dataset_value": (17, "bytes"),
        "template_value": (18, "Template"),
    },
    "Template": {"metrics": (2, ["Metric"]), "is_definition": (5, "bool")},
    "PropertySet": {"keys": (1, ["bytes"]), "values": (2, ["PropertyValue"])},
    "PropertyValue": {"int_value": (3, "uint32"), "long_value": (4, "uint64")},
}


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for field_name, (number, kind) in fields.items():
            label = kinds.LABEL_REPEATED if isinstance(kind, list) else kinds.LABEL_OPTIONAL
            field = message.field.add(name=field_name, number=number, label=label)
            type_name = kind[0] if isinstance(kind, list) else kind
            if type_name in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{type_name}"
            else:
                field.type = getattr(kinds, f"TYPE_{type_name.upper()}")
            if field_name.endswith("_value"):
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_parse = _payload_class().FromString


def parse_payload(data: bytes) -> Any:
    try:
        payload = _parse(data)
        if payload.uuid != _COMPRESSED:
            return payload
        inner = _parse(_inflated(payload.body))
    except DecodeError:
        raise UnreadableError("malformed", "The record is not a Sparkplug B payload.") from None
    inner.timestamp = inner.timestamp or payload.timestamp
    return inner


def _inflated(body: bytes) -> bytes:
    inflater = zlib.decompressobj(_ZLIB_OR_GZIP)
    with suppress(zlib.error):
        data = inflater.decompress(body, MAX_RECORD_BYTES + 1)
        if len(data) > MAX_RECORD_BYTES:
            detail = f"The payload unpacks to over {MAX_RECORD_BYTES:,} bytes."
            raise UnreadableError("too_large", detail)
        if inflater.eof:
            return data
    raise UnreadableError("malformed", "The compressed payload is not whole DEFLATE or GZIP data.")
