"""Passwords, which the site file names but never holds."""

import os

from pvedge.core.text import decode_text
from pvedge.site.load import SiteFile


def read_password(file: SiteFile, section: str, password_file: str | None, password_env: str | None) -> str | None:
    if password_env is not None:
        if password_env not in os.environ:
            raise file.mistake((section, "password_env"), "the environment has no variable of that name")
        return os.environ[password_env]
    if password_file is not None:
        path = file.resolve(password_file)
        try:
            return decode_text(path.read_bytes()).rstrip("\n")
        except OSError as error:
            raise file.mistake((section, "password_file"), f"{path} cannot be read: {error.strerror}") from None
    return None
