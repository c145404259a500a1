"""Write a file so that a reader, or a crash, sees all of it or none."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

DRAFT_PREFIX = ".writing-"


def write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{DRAFT_PREFIX}{os.urandom(16).hex()}{path.suffix}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
