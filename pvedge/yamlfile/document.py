"""A YAML file as a tree of nodes that still know their lines, with includes, aliases and `<<` resolved.

The tree is built from the parser's events, so that a file past a limit is refused before it costs memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from pvedge.core.errors import InputError, suggest
from pvedge.yamlfile.text import MOST_BYTES, MOST_DEPTH, TOO_DEEP, UNDECODED, read_text, syntax_error

KeyPath: TypeAlias = tuple[str | int, ...]

MOST_VALUES = 500_000  # keys and values, counted again wherever an alias repeats them
MOST_CHARACTERS = 2000  # of one key or value
MOST_INCLUDE_DEPTH = 4
INCLUDE_TAG = "!include"
MERGE_KEY = "<<"
_NULLS = {"", "~", "null", "Null", "NULL"}
_STANDARD_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(slots=True)
class Node:
    path: Path
    line: int

    def error(self, keys: KeyPath, message: str) -> InputError:
        return InputError(f"{self.path}:{self.line}: {f'{dotted(keys)}: ' if keys else ''}{message}")


@dataclass(slots=True)
class Scalar(Node):
    text: str
    quoted: bool


@dataclass(slots=True)
class Items(Node):
    items: list[Node]


@dataclass(slots=True)
class Block(Node):
    entries: dict[str, tuple[Node, Node]]  # the key's own node, and its value's
    braced: bool


def is_null(node: Node) -> bool:
    return isinstance(node, Scalar) and not node.quoted and node.text in _NULLS


def dotted(keys: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def compose(path: Path) -> Node:
    return _Composer(path, _Spent(), 0).document(())


def mistake(path: Path, keys: KeyPath, message: str) -> InputError:
    """An error about a value that was read earlier. The file is read again, so that no tree is kept in memory."""
    try:
        place = node = compose(path)
    except InputError:
        return InputError(f"{path}: {f'{dotted(keys)}: ' if keys else ''}{message}")
    for key in keys:
        if isinstance(node, Block) and str(key) in node.entries:
            place, node = node.entries[str(key)]
        elif isinstance(node, Items) and isinstance(key, int) and key < len(node.items):
            place = node = node.items[key]
        else:
            break
    return place.error(keys, message)


@dataclass
class _Spent:
    """By a file and all that it includes."""

    values: int = 0
    characters: int = 0


class _Composer:
    def __init__(self, path: Path, spent: _Spent, includers: int) -> None:
        self._path, self._spent, self._includers = path, spent, includers
        self._anchors: dict[str, tuple[Node, int]] = {}  # with the number of values in each
        self._included: dict[str, tuple[Node, int]] = {}
        self._text = read_text(path)
        self._events: Iterator[Any] = yaml.parse(self._text, _Loader)
        spent.characters += len(self._text)

    def document(self, keys: KeyPath) -> Node:
        found: Node | None = None
        try:
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent) and not is_null(node := self._node(keys)):
                    if found:
                        raise self._at(event).error((), 'a second document begins here; remove the line "---"')
                    found = node
        except yaml.MarkedYAMLError as error:
            raise syntax_error(self._path, self._text, error) from None
        if found is None:
            raise InputError(f"{self._path}:1: the file is empty")
        return found

    def _at(self, event: Any) -> Node:
        return Node(self._path, event.start_mark.line + 1)

    def _node(self, keys: KeyPath, event: Any = None) -> Node:
        event = event or next(self._events)
        if isinstance(event, yaml.AliasEvent):
            name = str(event.anchor)
            if name not in self._anchors:
                mend = suggest(name, self._anchors) or "; a value that starts with * needs quotes"
                raise self._at(event).error(keys, f'no anchor "&{name[:80]}" is complete above this line{mend}')
            return self._repeat(self._anchors[name], event, keys)
        before = self._spent.values
        self._spend(1, event, keys)
        node: Node
        if event.tag == INCLUDE_TAG and isinstance(event, yaml.ScalarEvent):
            node = self._include(event, keys)
        elif event.tag and event.tag not in _STANDARD_TAGS:
            raise self._at(event).error(keys, f'the tag "{event.tag[:80]}" is not known; only "!include FILE" is')
        elif isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, keys)
        elif len(keys) >= MOST_DEPTH:
            raise self._at(event).error(keys[:3], TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = [self._node((*keys, index), item) for index, item in enumerate(self._until_end())]
            node = Items(self._path, self._at(event).line, items)
        else:
            node = Block(self._path, self._at(event).line, self._entries(keys), bool(event.flow_style))
        if event.anchor:
            self._anchors[event.anchor] = node, self._spent.values - before
        return node

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _scalar(self, event: Any, keys: KeyPath) -> Scalar:
        text, quoted = event.value, bool(event.style)
        if len(text) > MOST_CHARACTERS:
            raise self._at(event).error(keys, f"a value is longer than the limit of {MOST_CHARACTERS} characters")
        if UNDECODED in text:
            raise self._at(event).error(keys, "holds a character that cannot be read; save the file as UTF-8")
        if not quoted and len(text) > 1 and text[0] in "“„‘" and text[-1] in "”“’":
            text, quoted = text[1:-1], True
        return Scalar(self._path, event.start_mark.line + 1, text, quoted)

    def _entries(self, keys: KeyPath) -> dict[str, tuple[Node, Node]]:
        own: dict[str, tuple[Node, Node]] = {}
        merged: dict[str, tuple[Node, Node]] = {}
        for event in self._until_end():
            key = None if isinstance(event, yaml.CollectionStartEvent) else self._node(keys, event)
            if not isinstance(key, Scalar):
                raise self._at(event).error(keys, "a key must be a plain name")
            if key.text in own:
                first = own[key.text][0].line
                raise key.error(keys, f'"{key.text}" is already set on line {first}; remove or rename one')
            value = self._node((*keys, key.text))
            if key.text != MERGE_KEY or key.quoted:
                own[key.text] = key, value
                continue
            for source in value.items if isinstance(value, Items) else [value]:
                if not isinstance(source, Block):
                    raise key.error(keys, '"<<" needs an alias of a block of keys')
                for name, entry in source.entries.items():
                    merged.setdefault(name, entry)
        return merged | own if merged else own

    def _include(self, event: Any, keys: KeyPath) -> Node:
        name, here = self._scalar(event, keys).text, self._at(event)
        if name in self._included:
            return self._repeat(self._included[name], event, keys)
        path, before = self._path.parent / name, self._spent.values
        if self._includers >= MOST_INCLUDE_DEPTH:
            raise here.error(keys, f"includes go more than {MOST_INCLUDE_DEPTH} deep; is there a loop?")
        if not _is_file(path):
            raise here.error(keys, f"there is no file {path} to include")
        composer = _Composer(path, self._spent, self._includers + 1)
        if self._spent.characters > MOST_BYTES:
            raise here.error(keys, f"with its includes, the file is larger than the limit of {MOST_BYTES // 10**6} MB")
        node = composer.document(keys)
        self._included[name] = node, self._spent.values - before
        return node

    def _repeat(self, known: tuple[Node, int], event: Any, keys: KeyPath) -> Node:
        self._spend(known[1], event, keys)
        return known[0]

    def _spend(self, values: int, event: Any, keys: KeyPath) -> None:
        self._spent.values += values
        if self._spent.values > MOST_VALUES:
            message = f"more than the limit of {MOST_VALUES:,} keys and values, counting what aliases repeat"
            raise self._at(event).error(keys, message)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
