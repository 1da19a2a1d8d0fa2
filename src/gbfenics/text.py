"""The one place where a user's file is opened and its text decoded."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gbfenics.errors import InputError, located

MAX_FILE_BYTES = 2 * 1024**3
_NO_MEMORY = "does not fit in the memory that is free; use a smaller file, or allow more memory"

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def read_text(path: str | os.PathLike[str], *, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file in any common encoding, with "\\n" line ends and no byte-order mark."""
    data = read_bytes(path, limit=limit)
    with within_file(path):
        return decode(data)


@contextmanager
def within_file(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in any InputError, and make one of running out of memory."""
    with located(f"{path}: "):
        try:
            yield
        except MemoryError:
            raise InputError(_NO_MEMORY) from None


def read_bytes(path: str | os.PathLike[str], count: int = -1, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a regular file within the size limit, or its first `count` bytes."""
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a directory" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: is {kind}; name a file")
        if count < 0 and status.st_size > limit:
            raise InputError(
                f"{path}: {status.st_size:,} bytes are past the limit of {limit:,}; use a smaller file"
            )
        with open(path, "rb") as file:
            return file.read(count)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path}: {_NO_MEMORY}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}); check the name and its permissions") from None


def decode(data: bytes, *, partial: bool = False) -> str:
    """Decode a whole text, or with `partial` the start of a file that may not be text at all."""
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding, errors="replace" if partial else "strict")
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding).count("\n") + 1
            raise InputError(f"line {line}: damaged {encoding} text; save the file again as UTF-8") from None
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Keys and numbers are ASCII in every legacy code page, so only comments and names can suffer.
            # Byte by byte, so that one such comment does not spoil a UTF-8 file name beside it.
            text = data.decode("utf-8", errors="surrogateescape").translate(_WESTERN)
    # DOS editors end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not partial and (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(f"line {line}: binary data where text is expected; save the file as plain text")
    return text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or else by where the zero bytes of ASCII characters fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:4096]
    # Small integers after a plain header have their zero bytes in the same places.
    if 0 not in sample[:16] and sample[:16].isascii():
        return None
    lanes = [sample[start::4] for start in range(4)]
    zero = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zero)
