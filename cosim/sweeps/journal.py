"""The finished cases of a folder, written one by one, from which a second call resumes."""

from __future__ import annotations

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.base.errors import UserError
from cosim.base.files import beginning_of, check_replaceable
from cosim.sweeps.case import Outcome
from cosim.sweeps.sources import changed

JOURNAL = "cases.jsonl"


def _checksum(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:32]


class Journal:
    """Each line is a checksum and a case, or a part of a context that cases refer to by its checksum.

    With no file it only lets cases share their contexts in memory.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._parts: dict[str, Any] = {}
        self._cases: dict[str, dict[str, Any]] = {}
        self._unchanged: dict[str, bool] = {}
        if self._path is None:
            return
        check_replaceable(
            self._path, lambda path: re.search(rb"\A\n[0-9a-f]+\Z|[0-9a-f]{32} \{", beginning_of(path))
        )
        try:
            if self._path.exists():
                self._read(self._path)
        except OSError as error:
            raise self._cannot_write(error) from None

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            for line in file:
                checksum, _, text = line.strip().partition(b" ")
                if checksum != _checksum(text).encode():  # torn by a crash, or edited
                    continue
                entry = json.loads(text)
                if "key" in entry:
                    self._cases[entry.pop("key")] = entry
                else:
                    self._parts[checksum.decode()] = entry["part"]

    def find(self, key: str) -> Outcome | None:
        """The earlier outcome, if no file that it depends on has changed."""
        with suppress(KeyError, TypeError):
            entry = self._cases[key]
            names = entry["context"]
            for name in (names["sources"], names["files"]):
                if name not in self._unchanged:
                    self._unchanged[name] = not changed(self._parts[name])
                if not self._unchanged[name]:
                    return None
            context = {part: self._parts[name] for part, name in names.items()}
            return replace(Outcome(**entry), context=context)
        return None

    def keep(self, key: str, outcome: Outcome) -> None:
        if outcome.status == "failed":  # tried again next time, since its cause may pass
            outcome.context = {}
            return
        lines, names = [], {}
        for part, content in outcome.context.items():
            text = json.dumps({"part": content}).encode()
            names[part] = name = _checksum(text)
            if name not in self._parts:
                lines.append(text)
            outcome.context[part] = self._parts.setdefault(name, content)
        if self._path is None:
            return
        lines.append(json.dumps({"key": key, **vars(outcome), "context": names}).encode())
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                # The line break comes first, so that a torn line never spoils the next.
                file.write(b"".join(b"\n%b %b" % (_checksum(text).encode(), text) for text in lines))
        except OSError as error:
            raise self._cannot_write(error) from None

    def _cannot_write(self, error: OSError) -> UserError:
        return UserError(
            f"Cannot write to {self._path}: {error.strerror}. Free some space, or choose another folder."
        )
