"""The page's folder: uploads, runs, and what stands in the form."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from pathlib import Path

from cosim.base.errors import UserError
from cosim.catalogue import entries
from cosim.ui.form import FILE_OPTIONS, Form
from cosim.ui.runs import Runs, read_json, write_json
from cosim.ui.uploads import Uploads


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise UserError(f"Cannot write to {folder}: {error.strerror}. Choose another --folder.") from None
        self.uploads = Uploads(self.folder / "uploads")
        self.runs = Runs(self.folder / "runs", self.uploads)
        self._drafts_file = self.folder / "form.json"

    def scenarios(self) -> list[str]:
        return list(entries("scenario"))

    def scenario(self) -> str:
        """The one that was chosen last or, at first, the one that the command's help starts with."""
        wanted = [*reversed(self._drafts()), "ingrid", *self.scenarios()]
        return next(name for name in wanted if name in entries("scenario"))

    def form(self, scenario: str) -> Form:
        return Form(scenario, self._drafts().get(scenario, {}), self.uploads)

    def remember(self, scenario: str, texts: Mapping[str, str]) -> None:
        others = {name: draft for name, draft in self._drafts().items() if name != scenario}
        write_json(self._drafts_file, {**others, scenario: dict(texts)})

    def _drafts(self) -> dict[str, dict[str, str]]:
        drafts = read_json(self._drafts_file)
        return {
            scenario: {name: text for name, text in texts.items() if isinstance(text, str)}
            for scenario, texts in (drafts.items() if isinstance(drafts, dict) else ())
            if isinstance(texts, dict)
        }


def without(texts: Mapping[str, str], name: str) -> dict[str, str]:
    """The texts less one setting and, if that is a file, its options."""
    dropped = {name, *(f"{name}.{option}" for option in FILE_OPTIONS)}
    return {key: text for key, text in texts.items() if key not in dropped}
