"""The text of a YAML file as people save it, and what to tell them when it is not YAML."""

import re
from pathlib import Path

import yaml

from pvedge.core.errors import InputError
from pvedge.core.text import decode_text, detect_encoding

MOST_BYTES = 4_000_000
MOST_DEPTH = 20
TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH}"
# Web pages and word processors leave these behind, and they cannot be seen.
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_ODD_SPACES = re.compile("[\u00a0\u2002-\u200a\u202f\u3000]")
# What stands on a line that is empty but for a comment, and the fence round a file copied from Markdown.
_FILLER = re.compile(r"^(?:[ \t]++(?=#|$)|```\w*+[ \t]*+$)", re.MULTILINE)
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_NOT_FOR_YAML = re.compile("[\x7f-\x9f\u2028\u2029\ufffe\uffff]")
UNDECODED = "\ufffd"  # harmless in a comment
NO_SPACE_AFTER_COLON = re.compile(r"\s*([\w-]+):(?![\s/])(?=.)")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES // 10**6} MB; is it the right file?")
    text = _FILLER.sub("", _ODD_SPACES.sub(" ", _INVISIBLE.sub("", _decode(content).rstrip("\x00\x1a"))))
    if odd := _NOT_TEXT.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(f"{path}:{line}: holds something that is not text; save it as plain text in UTF-8")
    return _NOT_FOR_YAML.sub(UNDECODED, text)


def _decode(content: bytes) -> str:
    """A file that two editors have touched may have lines in UTF-8 and lines in Windows-1252."""
    if detect_encoding(content) != "cp1252":
        return decode_text(content)
    lines = []
    for line in content.splitlines():
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
    return "\n".join([*lines, ""])


def syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    """The parser may notice a slip some lines late, so those before are looked at too."""
    lines = text.rstrip().split("\n")
    last = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    opened = min(error.context_mark.line, last) if error.context_mark else last
    problem, context = error.problem or "", error.context or ""
    if "nesting depth" in problem:  # the parser looks ahead, and so may meet its own limit before we meet ours
        return InputError(f"{path}:{last + 1}: {TOO_DEEP}")
    if "quoted" in context:
        mend = "put it in single quotes" if "escape" in problem or "hex" in problem else "close the quote"
        return InputError(f"{path}:{opened + 1}: not valid YAML: {problem}; {mend}")
    written = (n for n in range(last, -1, -1) if lines[n].strip()[:1] not in ("", "#"))
    for number, _ in zip(written, range(2), strict=False):
        if mend_of_line := _slip(lines[number]):
            return InputError(f"{path}:{number + 1}: not valid YAML: {mend_of_line}")
    if "flow" in context and opened < last:
        return InputError(f"{path}:{opened + 1}: not valid YAML: {problem}; close the bracket that opens here")
    if "cannot start any token" in problem or "alias" in context or "anchor" in context:
        mend = "put a value that starts with *, &, % or @ in quotes"
    else:
        mend = 'check the indentation and brackets up to here, and put a value that holds ": " in quotes'
    return InputError(f"{path}:{last + 1}: not valid YAML: {problem}; {mend}")


def _slip(line: str) -> str | None:
    if line.lstrip(" ").startswith("\t"):
        return "indent with spaces, not tabs"
    if match := NO_SPACE_AFTER_COLON.match(line):
        return f'put a space after "{match[1]}:"'
    if match := re.match(r"\s*([\w-]+)\s*=", line):
        return f'write "{match[1]}: value", with a colon'
    return None
