"""A stream of bytes, in whatever encoding, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from ..basics.errors import InputError
from .limits import Allowance

BLOCK = 8 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_blocks(
    file: IO[bytes], name: str, encoding: str | None, allowance: Allowance, notes: list[str]
) -> Iterator[bytes]:
    raw = file.read(BLOCK)
    encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), encoding)
    if not encoding and raw[:200].count(0) > len(raw[:200]) / 3:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[0:200:2].count(0) else "utf-16-be"
    rest = b""
    try:
        b" ".decode(encoding or "utf-8", "ignore")  # refuses codecs that are not for text
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while raw:
            allowance.spend(size=len(raw))
            following = file.read(BLOCK)
            data = rest + (decoder.decode(raw, not following).encode() if decoder else raw)
            end = _last_row_end(data, name) if following else len(data)
            block, rest, raw = data[:end], data[end:], following
            yield _cleaned(block, name, notes)
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"{name} cannot be read as {encoding}: {error}.", field="encoding"
        ) from None


def _last_row_end(data: bytes, name: str) -> int:
    """The end of the last line that is outside quotation marks, or else of the last line."""
    newline = b"\n" if b"\n" in data else b"\r"
    last = end = data.rfind(newline)
    if last < 0:
        raise InputError(f"{name} is not a table: it has no line breaks.")
    quotes = data.count(b'"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0:
            return end + 1
        if (earlier := data.rfind(newline, 0, end)) < 0:
            break
        quotes, end = quotes - data.count(b'"', earlier, end), earlier
    return last + 1


def _cleaned(raw: bytes, name: str, notes: list[str]) -> bytes:
    if not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw = _decode_legacy(raw, name, notes).encode()
    # A few NULs are padding from a database; many mean that this is no text at all.
    is_padded = b"\0" in raw and raw.count(0) < len(raw) / 50
    return (raw.replace(b"\0", b"") if is_padded else raw).rstrip(b"\x1a")


def is_another_script(raw: bytes) -> bool:
    """Accented letters stand alone among plain ones; other scripts fill whole words."""
    runs = re.findall(rb"[\x80-\xff]+", raw[:2_000_000])
    foreign = [run for run in runs if len(run) > 2 or 0x81 <= run[0] <= 0x83]
    return sum(map(len, foreign)) > sum(map(len, runs)) / 2


def _decode_legacy(raw: bytes, name: str, notes: list[str]) -> str:
    """Read stray bytes as Windows-1252, unless they look like another script's code page."""
    text = raw.decode(errors="surrogateescape")
    strays = re.findall("[\udc80-\udcff]+", text[:2_000_000])
    runs = re.findall(rb"[\x80-\xff]+", raw[:2_000_000])
    fix = "name its encoding with --encoding, or `encoding` in the study file"
    if is_another_script(raw) and len(strays) >= len(runs) / 2 and b"\0" not in raw[:1000]:
        raise InputError(
            f"{name} is neither UTF-8 nor Western European text.",
            advice=f"Save it as UTF-8, or {fix}: for example cp1251, gbk, cp932 or cp949.",
            field="encoding",
        )
    notes.append(
        f"{name} has bytes that are not UTF-8, read as Windows-1252. If letters look wrong, {fix}."
    )
    if len(strays) > 0.9 * len(runs):
        return raw.decode("cp1252", errors="replace")
    return text.translate(
        {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
    )
