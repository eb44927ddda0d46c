"""From bytes to text: the one place that deals with gzip, byte-order marks and code pages."""

import codecs
import contextlib
import gzip
import io
import re
import sys
import tomllib
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from jink_service.problems import BadInput, show

HEAD = 65_536  # bytes from which a file's kind and encoding are judged
LEGACY = "cp1252"

_ESCAPED = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_KINDS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"{\\rtf": "rich text",
}


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot be rewound."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return int(self._head.readinto(buffer) or self._rest.readinto(buffer))


def _peek(stream: Any) -> tuple[bytes, BinaryIO]:
    head = stream.read(HEAD)
    return head, io.BufferedReader(_Rejoined(head, stream), HEAD)


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tuple[bytes, BinaryIO]]:
    """The first bytes of a file, or of standard input for `-`, and a stream of all of them, both gunzipped."""
    with contextlib.ExitStack() as stack:
        try:
            file = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}") from None
        try:
            head, stream = _peek(file)
            if head.startswith(b"\x1f\x8b"):
                head, stream = _peek(stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield head, stream
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise BadInput(f"{name_of(path)}: the gzip data is cut short or damaged ({error})") from None
        except UnicodeError as error:
            raise BadInput(f"{name_of(path)}: the text cannot be decoded ({error})") from None


def encoding_of(head: bytes, given: str | None = None) -> str:
    """A byte-order mark decides; then the user; then UTF-8 if the bytes mostly fit it, and otherwise Windows-1252."""
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if given:
        try:
            "".encode(given)
        except (LookupError, ValueError):
            raise BadInput(f"--encoding is {show(given)}; expected a name such as utf-8, cp1251 or shift_jis") from None
        return given
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    text = head.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return LEGACY if invalid > len(text) - len(text.encode("ascii", "ignore")) - invalid else "utf-8"


class Text:
    """A file's lines, each ending in a plain newline. `guessed` once a code page has had to be assumed."""

    def __init__(self, head: bytes, stream: BinaryIO, name: str, encoding: str | None = None) -> None:
        for signature, kind in _OTHER_KINDS.items():
            if head.startswith(signature):
                raise BadInput(f"{name} is {kind}; expected plain or gzipped text, so unpack it or save it as that")
        found = encoding_of(head, encoding)
        self.start, self.guessed = head.decode(found, "replace"), found == LEGACY and not encoding
        self._lines = io.TextIOWrapper(stream, found, "surrogateescape" if found.startswith("utf-8") else "replace")

    def __iter__(self) -> Iterator[str]:
        for line in self._lines:
            if not line.isascii():
                if _ESCAPED.search(line):
                    self.guessed = True
                    line = _ESCAPED.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode(LEGACY, "replace"), line)
                line = unicodedata.normalize("NFC", line).replace("\xa0", " ")
            yield line


def read_toml(path: Path) -> dict[str, Any]:
    with opened(path) as (head, stream):
        text = "".join(Text(head, stream, str(path))).lstrip("\ufeff").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise BadInput(f"{path} has lists or tables nested too deeply to be read") from None
    except ValueError:  # Python reads no whole number of thousands of digits
        raise BadInput(f"{path} has a number that is too long to be read") from None


def _hint(text: str, message: str) -> str:
    """What word processors and habit do to the line that a TOML error names."""
    number = message.rpartition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1 if number.isdigit() else -1].partition("#")[0]
    value = line.partition("=")[2].strip()
    hints = {
        'use straight quotes, "': any(quote in line for quote in "“”‘’„"),
        "write true and false in lower case": value.lower() in ("true", "false"),
        "write numbers with a decimal point and no commas": "," in value and value.replace(",", "").isdigit(),
        "put text in quotes": value[:1].isalpha(),
    }
    return next((f"; {hint}" for hint, fits in hints.items() if fits), "")
