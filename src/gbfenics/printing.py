"""Text for a terminal or a log whose encoding may lack its letters."""

import codecs
import json
import sys

ESCAPING = "gbfenics.escape"


def _escape(error: UnicodeError) -> tuple[str | bytes, int]:
    """JSON's escapes, so that printed JSON stays valid. A file name gets its own bytes back."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    if "\udc80" <= letter <= "\udcff":
        return bytes([ord(letter) - 0xDC00]), error.start + 1
    return json.dumps(letter)[1:-1], error.start + 1


codecs.register_error(ESCAPING, _escape)


def printable(text: str) -> str:
    """For a standard output that is not ours to change."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode("utf-8", "backslashreplace").decode().encode(encoding, ESCAPING).decode(encoding)


def print_any_letter() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=ESCAPING)
