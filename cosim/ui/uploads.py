"""The folder of uploaded data files."""

from __future__ import annotations

import filecmp
import itertools
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.base.errors import UserError

LARGEST_UPLOAD = 500_000_000  # bytes
TOO_LARGE = (
    f"An upload is at most {LARGEST_UPLOAD // 10**6} MB. Compress the file as zip or gzip, or use cosim run."
)
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)  # on Windows


def safe_name(given: str) -> str:
    """Return a name that is a plain file on every system. It has a dot, which no text parameter may have."""
    name = re.sub(r"[^\w .,()+-]", "_", re.split(r"[/\\]", given)[-1]).strip(" .")
    stem, _, suffix = name.rpartition(".") if "." in name else (name or "upload", "", "dat")
    name = f"{stem.encode()[:150].decode(errors='ignore')}.{suffix[:12].strip()}"
    return f"_{name}" if _DEVICE.match(name) else name


class Uploads:
    """A file is never overwritten: other content under the same name gets a number."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def names(self) -> list[str]:
        found = (path.name for path in self.folder.glob("[!.]*") if path.is_file() and not path.is_symlink())
        return sorted(found, key=str.lower)

    def path(self, name: str) -> Path:
        if name not in self.names():
            raise UserError(f"No file named {name!r} has been uploaded. Upload it under Data files.")
        return self.folder / name

    def remove(self, name: str) -> None:
        """The runs that used the file have their own copies."""
        if name in self.names():
            (self.folder / name).unlink()

    @contextmanager
    def arriving(self) -> Iterator[Path]:
        """Yield a hidden path to write an upload to, and then to give to `keep`."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f".arriving-{uuid.uuid4().hex}"
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)

    def keep(self, draft: Path, given_name: str) -> str:
        """Return the name under which the file is now kept."""
        if draft.stat().st_size > LARGEST_UPLOAD:
            raise UserError(TOO_LARGE)
        wanted = Path(safe_name(given_name))
        numbered = (f"{wanted.stem} ({number}){wanted.suffix}" for number in itertools.count(2))
        target = next(
            path
            for path in (self.folder / name for name in itertools.chain([wanted.name], numbered))
            if not path.exists() or filecmp.cmp(path, draft, shallow=False)
        )
        if not target.exists():
            draft.rename(target)
        return target.name
