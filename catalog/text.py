"""Decoding the text files that people save."""

import codecs
from pathlib import Path

from cropdots.methods.errors import InputError, problem


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark, or as UTF-8."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(problem(path, "", f"cannot be read ({error.strerror})", "Check the path")) from None
    try:
        return raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeDecodeError:
        raise InputError(problem(path, "", "is not UTF-8 text", "Save it as UTF-8")) from None
