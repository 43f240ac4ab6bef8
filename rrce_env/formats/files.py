"""Reading text as people save it."""

import codecs
import contextlib
import gzip
import io
import json
import math
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import charset_normalizer

from .. import limits
from ..errors import InputError, LimitError, RRCEError
from ..support import checks

FilePath = str | os.PathLike[str]

BLOCK_BYTES = 2**22
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252"]
# A download from BTS has such side files beside its table.
_TABLE = re.compile(r"(?i)(?!(documentation|term|readme)\.).*\.(csv|tsv|txt|tab)")
_UNPACK = "Unpack or split it first."


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"expected a path, got {checks.brief(path)}")
    return Path(path)


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Turn whatever a library raises for a missing or damaged file into an `InputError`."""
    try:
        yield
    except (RRCEError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except UnicodeError:
        raise InputError(f"{path} is no text in one encoding; save it as UTF-8") from None
    except BaseException as error:  # A panic in a library's Rust code is not an Exception.
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None


def read_text(path: FilePath) -> str:
    with reading(path), checked_path(path).open("rb") as stream:
        data = stream.read(limits.DOCUMENT_BYTES + 1)
        limits.enforce(len(data), limits.DOCUMENT_BYTES, f"bytes in {path}")
        return io.TextIOWrapper(io.BytesIO(data), _encoding_of(data)).read().removeprefix("\ufeff")


def text_blocks(path: FilePath) -> Iterator[str]:
    """Yield the text of a plain, gzipped or zipped table in blocks of whole lines."""
    decoder, rest, most = None, "", limits.LINE_BYTES
    with reading(path), checked_path(path).open("rb") as raw, _unpacked(raw, path) as stream:
        while block := stream.read(BLOCK_BYTES):
            if stream is not raw:
                limits.enforce(stream.tell(), limits.UNPACKED_BYTES, f"bytes in {path}", _UNPACK)
            if decoder is None and not block.isascii():
                for _ in range(256):  # Two ASCII bytes end a character in every encoding.
                    block += b"" if block[-2:].isascii() else stream.read(2)
                decoder = codecs.getincrementaldecoder(_encoding_of(block))()
            text = rest + (decoder.decode(block) if decoder else block.decode())
            # Fixed-width exports pad with NUL, at which pandas would cut a cell.
            if "\r" in text or "\0" in text:
                text = re.sub("\r(?!$)", "\n", text.replace("\0", "").replace("\r\n", "\n"))
            text += "" if text.endswith("\n") or stream.peek(1) else "\n"
            if any(text.find("\n", i, i + most) < 0 for i in range(0, len(text) - most, 2**16)):
                raise LimitError(f"{path} has a line past the limit of {most // 2**20} MiB")
            end = text.rfind("\n") + 1
            rest = text[end:]
            yield text[:end].removeprefix("\ufeff")


def _encoding_of(data: bytes) -> str:
    # Tables look like noise to its measure of text, so the first encoding that fits is taken.
    matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
    return min((match.encoding for match in matches), key=_ENCODINGS.index, default="utf_8")


def _unpacked(raw: io.BufferedReader, path: FilePath) -> Any:
    magic = raw.peek(4)[:4]
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if magic not in (b"PK\x03\x04", b"PK\x05\x06"):
        return raw
    archive = zipfile.ZipFile(raw)
    names = [x for x in archive.namelist() if x[-1] != "/" and not Path(x).name.startswith(".")]
    names = [x for x in names if _TABLE.fullmatch(Path(x).name)] or names
    if len(names) != 1:
        raise InputError(f"{path} must hold one table, but holds {checks.brief(names)}. {_UNPACK}")
    size = archive.getinfo(names[0]).file_size
    limits.enforce(size, limits.UNPACKED_BYTES, f"bytes in {path}", _UNPACK)
    return archive.open(names[0])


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
        problem = f"format version {checks.brief(version)}, and this release reads up to {newest}"
        raise InputError(f"{what} has {problem}. Upgrade rrce-env.")
