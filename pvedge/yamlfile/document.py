"""A YAML file as a tree of nodes that still know their lines."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import yaml

from pvedge.core.errors import InputError
from pvedge.core.text import decode_text

KeyPath: TypeAlias = tuple[str | int, ...]

INCLUDE_TAG = "!include"
MERGE_KEY = "<<"
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def compose(path: Path) -> yaml.Node:
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        node: yaml.Node | None = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        lines = text.split("\n")
        tabbed = line < len(lines) and lines[line].lstrip(" ").startswith("\t")
        mend = "indent with spaces, not tabs" if tabbed else "check the indentation, brackets and quotes up to here"
        raise InputError(f"{path}:{line + 1}: not valid YAML: {error.problem}; {mend}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not a YAML file: it holds control characters") from None
    if node is None:
        raise InputError(f"{path}:1: the file is empty")
    return node


def dotted(keys: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def error_at(path: Path, node: yaml.Node, keys: KeyPath, message: str) -> InputError:
    where = f"{dotted(keys)}: " if keys else ""
    return InputError(f"{path}:{node.start_mark.line + 1}: {where}{message}")


def included_path(path: Path, node: yaml.Node) -> Path | None:
    return path.parent / str(node.value) if node.tag == INCLUDE_TAG and isinstance(node, yaml.ScalarNode) else None


def entries(path: Path, node: yaml.MappingNode, keys: KeyPath) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """Key and value nodes by key, with `<<` merged in."""
    own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise error_at(path, key, keys, "a key must be a plain name")
        if key.value == MERGE_KEY:
            for source in _merge_sources(path, value, keys):
                merged = entries(path, source, keys) | merged
        elif key.value in own:
            first = own[key.value][0].start_mark.line + 1
            raise error_at(path, key, keys, f'"{key.value}" is already set on line {first}; remove or rename one')
        else:
            own[key.value] = key, value
    return merged | own


def _merge_sources(path: Path, node: yaml.Node, keys: KeyPath) -> Iterator[yaml.MappingNode]:
    for source in node.value if isinstance(node, yaml.SequenceNode) else [node]:
        if not isinstance(source, yaml.MappingNode):
            raise error_at(path, source, keys, '"<<" needs an alias of a block of keys')
        yield source


def mistake(path: Path, keys: KeyPath, message: str) -> InputError:
    """An error about a value that was read earlier. The file is read again, so that no tree is kept in memory."""
    try:
        place = node = compose(path)
    except InputError:
        return InputError(f"{path}: {dotted(keys)}: {message}")
    for key in keys:
        if included := included_path(path, node):
            path = included
            place = node = compose(path)
        if isinstance(node, yaml.MappingNode) and str(key) in (children := entries(path, node, keys)):
            place, node = children[str(key)]
        elif isinstance(node, yaml.SequenceNode) and isinstance(key, int) and key < len(node.value):
            place = node = node.value[key]
        else:
            break
    return error_at(path, place, keys, message)
