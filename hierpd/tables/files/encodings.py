"""Text in any encoding as UTF-8, which is what Arrow reads."""

import codecs
import re
from pathlib import Path

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
WESTERN = "Windows-1252"
_OTHERS = "such as cp1250 (Central European), cp1251 (Cyrillic), shift_jis, gbk or euc_kr"
_SAMPLE, _BLOCK = 4000, 2**20
_NEVER_IN_TEXT = re.compile(rb"[\x01-\x08\x0e-\x19]")
_MAX_CONTROL_SHARE = 0.01  # Random bytes have eight times as many.


def as_utf8(path: Path, data: bytes, given: str | None, usual: str | None, notes: Notes) -> tuple[bytes, str]:
    """Also returns the encoding. `usual` replaces Windows-1252 as the guess for what is not UTF-8."""
    certain = next((name for mark, name in _MARKS.items() if data.startswith(mark)), given) or _utf16(data)
    for encoding in [certain] if certain else ["UTF-8", usual or WESTERN]:
        try:
            text = data if encoding == "UTF-8" and data.isascii() else _transcoded(data, encoding)
        except UnicodeError:
            continue
        start = text[:_SAMPLE]
        if len(_NEVER_IN_TEXT.findall(start)) > max(2, _MAX_CONTROL_SHARE * len(start)):
            break
        if encoding == WESTERN and not (certain or usual):
            word = re.search(rb"[A-Za-z]{0,20}[\xc0-\xff][A-Za-z\x80-\xff]*", text)
            notes.warn(
                f"{path} is not UTF-8, and is read as {WESTERN}. If {quoted([word and word[0].decode()])} is "
                f"garbled, add --encoding with the right one, {_OTHERS}."
            )
        return text.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"), encoding
    raise InputError(
        f"{path} is not text in {certain or f'UTF-8 or {usual or WESTERN}'}, nor in a format that hierpd "
        f"reads. Save it as CSV in UTF-8, or add --encoding, {_OTHERS}."
    )


def _utf16(data: bytes) -> str | None:
    """Without a byte-order mark it shows in its digits and separators, where every other byte is zero."""
    first, second = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(first, second) - min(first, second) <= len(data[:_SAMPLE]) / 4:
        return None
    return "UTF-16-LE" if second > first else "UTF-16-BE"


def _transcoded(data: bytes, encoding: str) -> bytes:
    blocks = (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))
    return b"".join(text.encode() for text in codecs.iterdecode(blocks, encoding))
