"""From YAML nodes to msgspec Structs.

The schema, not YAML, decides what a scalar is: `NO` stays text where text is wanted, and `08` and `1e-06` are numbers
where numbers are. A Struct may define two class variables:

- `shorthand`: the field that a lone scalar in the Struct's place stands for;
- `block_types`: further keys with their Structs, gathered into its field `blocks`.

Its `__post_init__` may raise ValueError, or `FieldError` to point at one key.
"""

import re
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from msgspec import Struct, inspect

from pvedge.core.errors import InputError, suggest
from pvedge.yamlfile.document import KeyPath, compose, entries, error_at, included_path
from pvedge.yamlfile.units import parse_quantity

S = TypeVar("S", bound=Struct)

MOST_INCLUDE_DEPTH = 4
_NULLS = {"", "~", "null", "Null", "NULL"}
_NOT_A_NUMBER = {"nan", ".nan"}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_PERCENT_SPELLING = {"per_degree": "%/C", "fraction": "%"}


class FieldError(ValueError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def load(path: Path, schema: type[S]) -> S:
    value: S = _Converter(path).convert(compose(path), _type_info(schema), ())
    return value


@cache
def _type_info(schema: type) -> inspect.Type:
    return inspect.type_info(schema)


def _is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style and node.value in _NULLS


def _bare(kind: inspect.Type) -> inspect.Type:
    return kind.type if isinstance(kind, inspect.Metadata) else kind


class _Converter:
    def __init__(self, path: Path, depth: int = 0) -> None:
        self.path = path
        self.depth = depth

    def error(self, node: yaml.Node, keys: KeyPath, message: str) -> InputError:
        return error_at(self.path, node, keys, message)

    def convert(self, node: yaml.Node, kind: inspect.Type, keys: KeyPath) -> Any:
        if included := included_path(self.path, node):
            if self.depth >= MOST_INCLUDE_DEPTH:
                raise self.error(node, keys, f"includes go more than {MOST_INCLUDE_DEPTH} deep; is there a loop?")
            if not included.is_file():
                raise self.error(node, keys, f"there is no file {included} to include")
            return _Converter(included, self.depth + 1).convert(compose(included), kind, keys)
        unit = (kind.extra or {}).get("unit") if isinstance(kind, inspect.Metadata) else None
        kind = _bare(kind)
        if isinstance(kind, inspect.UnionType):
            return self.union(node, kind, keys)
        if isinstance(kind, inspect.StructType):
            return self.struct(node, kind, keys)
        if isinstance(kind, inspect.DictType):
            return {
                self.convert(key, kind.key_type, (*keys, name)): self.convert(value, kind.value_type, (*keys, name))
                for name, (key, value) in self.mapping(node, keys).items()
            }
        if isinstance(kind, inspect.VarTupleType):
            if isinstance(node, yaml.SequenceNode):
                return tuple(self.convert(item, kind.item_type, (*keys, i)) for i, item in enumerate(node.value))
            return () if _is_null(node) else (self.convert(node, kind.item_type, keys),)
        if not isinstance(node, yaml.ScalarNode):
            raise self.error(node, keys, "expected a single value here, not a list or a block of keys")
        if _is_null(node):
            raise self.error(node, keys, "has no value")
        try:
            return _scalar(node.value, kind, unit)
        except ValueError as error:
            raise self.error(node, keys, str(error)) from None

    def union(self, node: yaml.Node, kind: inspect.UnionType, keys: KeyPath) -> Any:
        choices = [choice for choice in kind.types if not isinstance(choice, inspect.NoneType)]
        if kind.includes_none:
            numeric = isinstance(_bare(choices[0]), inspect.FloatType)
            if _is_null(node) or (numeric and str(node.value).lower() in _NOT_A_NUMBER):
                return None
        shapes: dict[type, tuple[type, ...]] = {
            yaml.MappingNode: (inspect.StructType, inspect.DictType),
            yaml.SequenceNode: (inspect.VarTupleType,),
        }
        fitting = [choice for choice in choices if isinstance(_bare(choice), shapes.get(type(node), ()))] or choices
        errors = []
        for choice in fitting:
            try:
                return self.convert(node, choice, keys)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def mapping(self, node: yaml.Node, keys: KeyPath) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        if _is_null(node):
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise self.error(node, keys, 'expected a block of "key: value" lines here')
        return entries(self.path, node, keys)

    def struct(self, node: yaml.Node, kind: inspect.StructType, keys: KeyPath) -> Any:
        shorthand = getattr(kind.cls, "shorthand", None)
        block_types = getattr(kind.cls, "block_types", {})
        fields = {field.encode_name: field for field in kind.fields if not (block_types and field.name == "blocks")}
        if shorthand and isinstance(node, yaml.ScalarNode) and not _is_null(node):
            given: dict[str, tuple[yaml.Node, yaml.Node]] = {shorthand: (node, node)}
        else:
            given = self.mapping(node, keys)
        values: dict[str, Any] = {"blocks": {}} if block_types else {}
        for name, (key, value) in given.items():
            if name in fields:
                values[fields[name].name] = self.convert(value, fields[name].type, (*keys, name))
            elif name in block_types:
                values["blocks"][name] = self.convert(value, _type_info(block_types[name]), (*keys, name))
            elif name[:1].isdigit() and isinstance(node, yaml.MappingNode) and node.flow_style:
                raise self.error(key, keys, f'unknown key "{name}"; is the comma before it a decimal comma?')
            else:
                raise self.error(key, keys, f'unknown key "{name}"{suggest(name, [*fields, *block_types])}')
        if missing := [name for name, field in fields.items() if field.required and name not in given]:
            raise self.error(node, keys, f"add the missing {', '.join(missing)}")
        try:
            return kind.cls(**values)
        except FieldError as error:
            raise self.error(given.get(error.key, (node,))[0], (*keys, error.key), str(error)) from None
        except ValueError as error:
            raise self.error(node, keys, str(error)) from None


def _scalar(text: str, kind: inspect.Type, unit: str | None) -> Any:
    if isinstance(kind, inspect.StrType):
        return text
    if isinstance(kind, inspect.BoolType):
        if text.lower() not in _BOOLEANS:
            raise ValueError(f'"{text}" is neither true nor false')
        return _BOOLEANS[text.lower()]
    if isinstance(kind, inspect.LiteralType):
        choices = {str(value).casefold(): value for value in kind.values}
        if text.casefold() not in choices:
            raise ValueError(f'"{text}" is not known here{suggest(text, map(str, kind.values))}')
        return choices[text.casefold()]
    if not isinstance(kind, inspect.IntType | inspect.FloatType):
        raise TypeError(f"a schema cannot use {kind}")
    number = _number(text, unit, whole=isinstance(kind, inspect.IntType))
    if not _within(number, kind):
        raise ValueError(_implausible(text, number, kind, unit))
    return number


def _number(text: str, unit: str | None, whole: bool) -> float:
    if whole and re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}|[-+]?\d{1,20}", text):
        return int(text, 16 if "x" in text.lower() else 10)
    number = parse_quantity(text, unit)
    if whole and not number.is_integer():
        raise ValueError(f'"{text}" is not a whole number')
    return int(number) if whole else number


def _within(number: float, kind: inspect.IntType | inspect.FloatType) -> bool:
    low = (kind.ge is None or number >= kind.ge) and (kind.gt is None or number > kind.gt)
    return low and (kind.le is None or number <= kind.le) and (kind.lt is None or number < kind.lt)


def _implausible(text: str, number: float, kind: inspect.IntType | inspect.FloatType, unit: str | None) -> str:
    percent = _PERCENT_SPELLING.get(unit or "")
    if percent and "%" not in text and _within(number / 100, kind):
        bare = "a fraction per °C" if unit == "per_degree" else "a fraction"
        return f'{text} is implausible, as a bare number is {bare}; did you mean "{number:g} {percent}"?'
    scale, suffix = (100, f" {percent}") if percent else (1, " s" if unit == "duration" else "")
    bounds = {"at least": kind.ge, "above": kind.gt, "at most": kind.le, "below": kind.lt}
    allowed = " and ".join(f"{word} {bound * scale:g}{suffix}" for word, bound in bounds.items() if bound is not None)
    mend = "; check its sign" if _within(-number, kind) else ""
    return f"{text} is implausible: it must be {allowed}{mend}"
