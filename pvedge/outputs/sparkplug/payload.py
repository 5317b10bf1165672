"""Sparkplug B payloads: the part of the specification's protobuf schema that an edge node needs."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

from pvedge.core.extras import require

Value: TypeAlias = float | int | bool | str | None

REBIRTH = "Node Control/Rebirth"


class DataType(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12


class Quality(IntEnum):
    BAD = 0
    GOOD = 192
    STALE = 500


class Tag(NamedTuple):
    """What a birth declares of a metric."""

    name: str
    datatype: DataType
    unit: str | None = None
    alias: int | None = None


class Reading(NamedTuple):
    tag: Tag
    value: Value
    time: float
    quality: Quality | None = None  # None leaves the property out, which means good


_VALUE_FIELDS = {
    DataType.INT64: "long_value",
    DataType.DOUBLE: "double_value",
    DataType.BOOLEAN: "boolean_value",
    DataType.STRING: "string_value",
}
# By message: each field's name, number and type. A type in a list is repeated.
_SCHEMA: dict[str, list[tuple[str, int, str | list[str]]]] = {
    "Payload": [("timestamp", 1, "uint64"), ("metrics", 2, ["Metric"]), ("seq", 3, "uint64")],
    "Metric": [
        ("name", 1, "string"),
        ("alias", 2, "uint64"),
        ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"),
        ("is_historical", 5, "bool"),
        ("is_null", 7, "bool"),
        ("properties", 9, "PropertySet"),
        ("long_value", 11, "uint64"),
        ("double_value", 13, "double"),
        ("boolean_value", 14, "bool"),
        ("string_value", 15, "string"),
    ],
    "PropertySet": [("keys", 1, ["string"]), ("values", 2, ["PropertyValue"])],
    "PropertyValue": [("type", 1, "uint32"), ("int_value", 3, "uint32"), ("string_value", 8, "string")],
}


class Codec:
    def __init__(self) -> None:
        require("google.protobuf", "sparkplug", "Sparkplug B")
        self._payload = _payload_class()

    def encode(
        self, time: float, seq: int | None, readings: Iterable[Reading], *, birth: bool = False, stored: bool = False
    ) -> bytes:
        """With `birth`, metrics have their name, datatype and unit; without, only the alias or else the name."""
        payload = self._payload(timestamp=_milliseconds(time), seq=seq)
        for tag, value, at, quality in readings:
            metric = payload.metrics.add()
            metric.timestamp = _milliseconds(at)
            if birth or tag.alias is None:
                metric.name = tag.name
            if tag.alias is not None:
                metric.alias = tag.alias
            if birth:
                metric.datatype = tag.datatype
            if stored:
                metric.is_historical = True
            if value is None:
                metric.is_null = True
            else:
                setattr(metric, _VALUE_FIELDS[tag.datatype], value)
            if birth and tag.unit:
                metric.properties.keys.append("engUnit")
                metric.properties.values.add(type=DataType.STRING, string_value=tag.unit)
            if quality is not None:
                metric.properties.keys.append("Quality")
                metric.properties.values.add(type=DataType.INT32, int_value=quality)
        encoded: bytes = payload.SerializeToString()
        return encoded

    def asks_for_rebirth(self, command: bytes) -> bool:
        """Raises ValueError for what is no Sparkplug payload."""
        from google.protobuf.message import DecodeError

        try:
            metrics = self._payload.FromString(command).metrics
        except DecodeError:
            raise ValueError("it is no Sparkplug B payload") from None
        return any(metric.name == REBIRTH and metric.boolean_value for metric in metrics)


def _milliseconds(time: float) -> int:
    return max(round(time * 1000), 0)


def _payload_class() -> Any:
    """Built at run time, as generated code is tied to the version of protobuf that made it."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in fields:
            field = message.field.add(name=name, number=number, label=kinds.LABEL_OPTIONAL)
            if isinstance(kind, list):
                field.label, kind = kinds.LABEL_REPEATED, kind[0]
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
