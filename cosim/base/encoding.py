"""Tell a text file's encoding from its first bytes."""

from __future__ import annotations

import codecs

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BYTES_NEEDED = 200


def encoding_of(content: bytes, stated: str | None = None) -> str | None:
    """UTF-16 or UTF-32 if it is marked so, else as stated, else UTF-16 if it looks like that."""
    start = content[:BYTES_NEEDED]
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), stated)
    if encoding is None and start.count(0) > len(start) // 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return encoding
