"""Opening text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import gzip
import io
import json
import lzma
import os
import re
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .. import limits
from ..errors import InputError, LimitError
from ..support import checks

FilePath = str | os.PathLike[str]

_FALLBACK = "rrce_windows_1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PARQUET, _ZIP = b"PAR1", b"PK\x03\x04"
# The first bytes of Parquet, zip, bzip2, xz, Zstandard, 7-Zip and RAR files.
_NO_TEXT = re.compile(rb"PAR1|PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
_BTS_SIDE_FILES = ("documentation", "term", "readme")
# The standard library raises these for a damaged, encrypted or unsupported archive.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    UnicodeError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    # Western text never has six accented letters in a row; another code page's words do.
    if re.match(rb"[\x80-\xff]{6}", error.object[error.start : error.start + 6]):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"expected a path, got {checks.brief(path)}")
    return Path(path)


@contextlib.contextmanager
def open_text(
    path: FilePath, most_bytes: int | None = None, longest_line: int | None = None
) -> Iterator[IO[str]]:
    """Stream a plain, gzipped or zipped file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    source = checked_path(path)
    try:
        with contextlib.ExitStack() as stack:
            stream, most = _unpack(source, stack, most_bytes)
            buffered = io.BufferedReader(_Metered(stream, source, most, longest_line), 2**16)
            start = buffered.peek(64)[:64]
            if _NO_TEXT.match(start):
                raise InputError(f"{source} holds no text. If it is packed, unpack it first.")
            encoding = _encoding(start)
            errors = _FALLBACK if encoding == "utf-8-sig" else "strict"
            yield stack.enter_context(io.TextIOWrapper(buffered, encoding, errors, newline=None))
    except UnicodeError as error:
        raise InputError(
            f"{source} is not text in UTF-8, UTF-16 or Windows-1252 ({error}); save it as UTF-8"
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f"cannot read {source}: {getattr(error, 'strerror', '') or error}"
        ) from None


def assumed_encoding(stream: IO[str]) -> str | None:
    """Return the encoding that `open_text` had to guess for the text read so far, or `None`."""
    assert isinstance(stream, io.TextIOWrapper)
    if stream.errors == _FALLBACK:
        return None if stream.buffer.raw.is_utf8 else "Windows-1252"
    return "UTF-16" if stream.encoding.endswith(("-le", "-be")) else None


def binary_table(path: FilePath) -> str | None:
    """Return "parquet" or "xlsx" for such a file, and `None` for any other or unreadable one."""
    source = checked_path(path)
    with contextlib.suppress(ValueError, OverflowError, *_DAMAGE):
        if not source.is_file():  # Looking into a pipe would use up its first bytes.
            return None
        with source.open("rb") as stream:
            magic = stream.read(4)
            if magic == _ZIP and "xl/workbook.xml" in workbook_parts(zipfile.ZipFile(stream)):
                return "xlsx"
            return "parquet" if magic == _PARQUET else None
    return None


def workbook_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each part's name, in lower case and with forward slashes, to its name in `archive`."""
    return {name.lower().replace("\\", "/"): name for name in archive.namelist()}


def read_text(path: FilePath) -> str:
    with open_text(path, limits.DOCUMENT_BYTES) as stream:
        return stream.read()


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a file in one step, so that no reader and no crash finds it partly written."""
    target = checked_path(path)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_json(path: FilePath, document: Any) -> None:
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_versioned_json(path: FilePath, kind: str, newest: int) -> dict[str, Any]:
    """Read a JSON object that has `"format": kind` and a version of at most `newest`."""
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f"{path} is not a file of the format {kind!r}")
    check_version(document.get("version"), newest, str(path))
    return document


def check_version(version: Any, newest: int, what: str) -> None:
    if checks.integer(version, f"the format version of {what}", 1) > newest:
        raise InputError(
            f"{what} has format version {checks.brief(version)}, and this release reads up to "
            f"{newest}. Upgrade rrce-env."
        )


def _unpack(
    path: Path, stack: contextlib.ExitStack, most_bytes: int | None
) -> tuple[IO[bytes] | gzip.GzipFile, int | None]:
    """Open the content of a plain, gzipped or zipped file; return it with its limit in bytes."""
    raw = stack.enter_context(path.open("rb"))
    magic = raw.peek(4)[:4]
    most = most_bytes or limits.UNPACKED_BYTES
    if magic.startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.GzipFile(fileobj=raw)), most
    if magic == b"\xd0\xcf\x11\xe0":
        raise _spreadsheet(path)
    if magic not in (_ZIP, b"PK\x05\x06"):
        return raw, most_bytes
    try:
        archive = stack.enter_context(zipfile.ZipFile(raw))
        member = _only_member(archive, path)
        limits.enforce(member.file_size, most, f"bytes in {path}", "Unpack or split it first.")
        return stack.enter_context(archive.open(member)), most
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(str(error)) from None


def _only_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise _spreadsheet(path)
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not Path(member.filename).name.startswith(".")
    ]
    tables = [
        member
        for member in members
        if (name := Path(member.filename.lower())).suffix in _TABLE_SUFFIXES
        and name.stem not in _BTS_SIDE_FILES
    ]
    candidates = tables or members
    if len(candidates) != 1:
        names = checks.brief([member.filename for member in candidates])
        raise InputError(f"{path} must hold one table, but holds {names}; unpack the one you want")
    return candidates[0]


def _spreadsheet(path: Path) -> InputError:
    return InputError(
        f"{path} is a spreadsheet; save a schedule as CSV, or as .xlsx with no password"
    )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


class _Metered(io.RawIOBase):
    """Raises `LimitError` when a stream or a line gets too long, whatever size was declared."""

    def __init__(
        self,
        stream: IO[bytes] | gzip.GzipFile,
        path: Path,
        most_bytes: int | None,
        longest_line: int | None,
    ) -> None:
        self._stream, self._path = stream, path
        self._most_bytes, self._longest_line = most_bytes, longest_line
        self._total = self._since_line_end = 0
        self._utf8, self.is_utf8 = codecs.getincrementaldecoder("utf-8")(), True

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._stream.read(min(len(buffer), 2**16))
        self._total += len(chunk)
        ends_a_line = b"\n" in chunk or b"\r" in chunk
        self._since_line_end = 0 if ends_a_line else self._since_line_end + len(chunk)
        if self._most_bytes and self._total > self._most_bytes:
            raise LimitError(
                f"{self._path} holds more than the limit of {self._most_bytes // 2**20} MiB"
            )
        if self._longest_line and self._since_line_end > self._longest_line:
            raise LimitError(
                f"{self._path} has a line past the limit of {self._longest_line // 2**20} MiB"
            )
        if self.is_utf8:
            try:
                self._utf8.decode(chunk, final=not chunk)
            except UnicodeError:
                self.is_utf8 = False
        buffer[: len(chunk)] = chunk
        return len(chunk)
