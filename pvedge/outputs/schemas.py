"""JSON Schemas of the messages and the site file, made from the types that pvedge itself uses."""

import re
from typing import Any, TypeAlias

import msgspec
from msgspec import Struct, inspect

from pvedge.core import messages
from pvedge.site.schema import Site
from pvedge.yamlfile.units import UNITS

Schema: TypeAlias = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"
TYPES: dict[str, type[Struct]] = {
    "site": Site,
    "status": messages.Status,
    "live": messages.Live,
    "record": messages.Record,
    "drift": messages.Drift,
    "alarm": messages.Alarm,
    "event": messages.Event,
    "day": messages.Day,
    "command": messages.Command,
}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_NUMBER = r"[-+−–]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?"
_NULL: Schema = {"type": "null"}


def schema_of(name: str) -> Schema:
    kind = TYPES[name]
    if kind is Site:
        builder = _YamlSchema()
        builder.of(inspect.type_info(kind))
        definitions = builder.definitions
    else:
        _, definitions = msgspec.json.schema_components([kind])
        if issubclass(kind, messages.Message):
            definitions[kind.__name__]["required"].insert(0, "v")
    root = definitions.pop(kind.__name__) | {"title": f"pvedge {name}"}
    return {"$schema": DIALECT} | root | ({"$defs": definitions} if definitions else {})


class _YamlSchema:
    """What `yamlfile.convert` takes, which is more than the types say: units, shorthands, one item for a list."""

    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}
        self._names: dict[type, str] = {}

    def of(self, kind: inspect.Type, unit: str | None = None) -> Schema:
        if isinstance(kind, inspect.Metadata):
            return self.of(kind.type, (kind.extra or {}).get("unit")) | (kind.extra_json_schema or {})
        if isinstance(kind, inspect.UnionType):
            is_section = kind.includes_none and len(kind.types) == 2 and isinstance(kind.types[0], inspect.StructType)
            return {"anyOf": [self.of(choice, unit) for choice in kind.types] + [{"type": "boolean"}] * is_section}
        if isinstance(kind, inspect.StructType):
            return self._reference(kind)
        if isinstance(kind, inspect.DictType):
            return {"type": ["object", "null"], "additionalProperties": self.of(kind.value_type)}
        if isinstance(kind, inspect.VarTupleType):
            item = self.of(kind.item_type)
            return {"anyOf": [{"type": "array", "items": item}, item, _NULL]}
        if isinstance(kind, inspect.IntType | inspect.FloatType):
            return _number(kind, unit)
        if isinstance(kind, inspect.LiteralType):
            return {"enum": list(kind.values)}
        if isinstance(kind, inspect.BoolType):
            return {"enum": [True, False, "yes", "no", "on", "off"]}
        if isinstance(kind, inspect.StrType):
            return {"type": ["string", "number", "boolean"]}  # YAML takes a name such as 7 or NO for those
        if isinstance(kind, inspect.NoneType):
            return _NULL
        raise TypeError(f"a site file cannot hold {kind}")

    def _reference(self, kind: inspect.StructType) -> Schema:
        if kind.cls not in self._names:
            name = kind.cls.__name__
            if name in self._names.values():
                name = f"{kind.cls.__module__.rpartition('.')[2]}.{name}"
            self._names[kind.cls] = name
            self.definitions[name] = self._struct(kind)
        return {"$ref": f"#/$defs/{self._names[kind.cls]}"}

    def _struct(self, kind: inspect.StructType) -> Schema:
        blocks = getattr(kind.cls, "block_types", {})
        fields = [field for field in kind.fields if not (blocks and field.name == "blocks")]
        properties = {field.encode_name: self.of(field.type) | _default(field) for field in fields}
        properties |= {name: self.of(inspect.type_info(block)) for name, block in blocks.items()}
        required = [field.encode_name for field in fields if field.required]
        schema: Schema = {"type": "object" if required else ["object", "null"], "properties": properties}
        schema |= {"required": required, "additionalProperties": False}
        if shorthand := getattr(kind.cls, "shorthand", None):
            # A struct that only wraps a text parses it, so a bare number is not its shorthand.
            schema = {"anyOf": [schema, {"type": "string"} if len(fields) == 1 and required else properties[shorthand]]}
        return ({"description": " ".join(kind.cls.__doc__.split())} if kind.cls.__doc__ else {}) | schema


def _default(field: inspect.Field) -> Schema:
    return {"default": field.default} if isinstance(field.default, str | int | float) else {}


def _number(kind: inspect.IntType | inspect.FloatType, unit: str | None) -> Schema:
    whole = isinstance(kind, inspect.IntType)
    bounds = {word: bound for name, word in _BOUNDS.items() if (bound := getattr(kind, name)) is not None}
    # The parser ignores degree signs and spaces, and reads a raised 2 as a 2.
    spellings = [r"[\s°º]*".join(map(_letter, name)) for name in UNITS.get(unit or "", ()) if name]
    number = f"({_NUMBER}|0[xX][0-9a-fA-F]+)" if whole else _NUMBER
    pattern = rf"^{number}[\s°º]*({'|'.join(spellings)})?$" if spellings else f"^{number}$"
    return {"anyOf": [{"type": "integer" if whole else "number"} | bounds, {"type": "string", "pattern": pattern}]}


def _letter(letter: str) -> str:
    return {"2": "[2²]", "C": "[C℃]"}.get(letter) or re.escape(letter)
