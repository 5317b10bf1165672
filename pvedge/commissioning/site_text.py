"""Lines of a site file that pvedge writes."""

import json
import re

_COMMENT_COLUMN = 34


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def remarked(text: str, remark: str) -> str:
    return f"{text:{_COMMENT_COLUMN - 2}}  # {printable(remark)}" if remark else text


def scalar(text: str) -> str:
    """Quoted unless every YAML reader takes it for this text."""
    if re.fullmatch(r"[A-Za-z][\w-]*", text) and not re.fullmatch(r"(?i)null|true|false|yes|no|on|off", text):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())
