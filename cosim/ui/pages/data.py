"""The view that takes data files, and shows what was understood of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from nicegui import events, run, ui

from cosim.base.errors import UserError
from cosim.data import DataFile
from cosim.ui.fields import Kind, title
from cosim.ui.form import Form
from cosim.ui.pages.layout import BOXED, box, card, frame, icon_button, notice, plot
from cosim.ui.understanding import Understanding, preview, understand
from cosim.ui.uploads import LARGEST_UPLOAD, TOO_LARGE
from cosim.ui.workspace import Workspace, without

_OPTIONS: dict[str, Any] = {
    option.name: option.metadata for option in fields(DataFile) if option.name != "source"
}
_OPTIONS["repeat"] = {"help": "repeat the data in a run that is longer", "choices": ("true",)}
_FIRST = ("column", "timezone", "unit", "gaps", "repeat", "duplicates")
_IN_WORDS = {
    "decimal": ("point", "comma"),
    "separator": ("comma", "semicolon", "tab", "pipe", "space"),
}


class DataPage:
    form: Form

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.file: str | None = None
        self.options: dict[str, str] = {}
        self._readings = 0

    async def show(self, use: str) -> None:
        page = frame("/data")
        try:
            self.form = await run.io_bound(self.workspace.form, self.workspace.scenario())
        except UserError as error:
            with page:
                notice(str(error), bad=True)
            return
        uses = {"": "Just look at it"} | {
            name: name for name, field in self.form.fields.items() if field.kind is Kind.FILE
        }
        self.uses, self.use = uses, use if use in uses else ""
        with page, box("split left"):
            with card("Data files"):
                self.uploader = ui.upload(
                    label="Drop files here, or press +",
                    multiple=True,
                    auto_upload=True,
                    max_file_size=LARGEST_UPLOAD,
                    on_upload=self._receive,
                    on_rejected=lambda: ui.notify(TOO_LARGE, type="negative"),
                ).props("flat bordered")
                self.uploader.on("finish", self.uploader.reset, args=[])
                self.uploader.on("failed", lambda: ui.notify("The upload failed.", type="negative"), args=[])
                ui.label(
                    "As downloaded: CSV or other text, xlsx, Parquet, EPW or TMY3, plain or compressed, "
                    f"up to {LARGEST_UPLOAD // 10**6} MB."
                ).classes("muted")
                self.listing = box("stack tight")
            self.detail = box("stack")
        names = self.workspace.uploads.names()
        in_use = self.form.texts.get(self.use)
        self._draw(in_use if in_use in names else None)
        ui.timer(0, self._read, once=True)

    async def _receive(self, event: events.UploadEventArguments) -> None:
        uploads = self.workspace.uploads
        try:
            with uploads.arriving() as draft:
                await event.file.save(draft)
                name = uploads.keep(draft, event.file.name)
        except (UserError, OSError) as error:
            ui.notify(str(error), type="negative")
            return
        await self._choose(name)

    async def _choose(self, name: str) -> None:
        self._draw(name)
        await self._read()

    def _remove(self, name: str) -> None:
        self.workspace.uploads.remove(name)
        if name == self.file:
            self._readings += 1
            self._draw(None)
        else:
            self._draw_listing()

    def _draw(self, file: str | None) -> None:
        self.file = file
        self.options = self.form.options_of(self.use) if self.form.texts.get(self.use) == file else {}
        self._draw_listing()
        with self.detail.clear():
            if file is None:
                with card("No file chosen"):
                    purpose = f" for {self.use}" if self.use else ""
                    ui.label(f"Upload a file{purpose}, or choose one, to see what is understood of it.")
                return
            with card(file):
                with box("line"):
                    use = ui.select(self.uses, label=f"Use in {self.form.scenario} as", value=self.use)
                    use.props(f"{BOXED} options-dense").style("width: 255px").on_value_change(self._set_use)
                    self.apply = ui.button("Use this file", icon="check", on_click=self._apply).props(
                        "unelevated"
                    )
                    self.apply.disable()
                self._draw_options(_FIRST)
                with ui.expansion("More options", value=bool(self.options.keys() - set(_FIRST))).classes(
                    "fold"
                ):
                    self._draw_options([name for name in _OPTIONS if name not in _FIRST])
            self.outcome = box("stack")

    def _draw_listing(self) -> None:
        with self.listing.clear():
            for name in self.workspace.uploads.names():
                with box("line"):
                    button = ui.button(name, on_click=lambda name=name: self._choose(name)).classes("grow")
                    button.props("unelevated" if name == self.file else "flat").props("align=left")
                    icon_button("delete", f"Remove {name}", lambda name=name: self._remove(name))

    def _draw_options(self, names: Iterable[str]) -> None:
        with box("fields"):
            for name in names:
                choices, value = _IN_WORDS.get(name, _OPTIONS[name]["choices"]), self.options.get(name)
                control: ui.select | ui.input
                with box("field") as element:
                    if choices or name == "column":
                        listed = list(dict.fromkeys([*choices, *filter(None, [value])]))
                        control = ui.select(listed, value=value, label=title(name), clearable=True)
                        if name == "column":
                            self.column = control
                    else:
                        control = ui.input(title(name), value=value or "").props("debounce=500 maxlength=500")
                    meaning = _OPTIONS[name]["help"]
                    meaning = "the column to read" if name == "column" else meaning
                    ui.label(meaning[0].upper() + meaning[1:]).classes("help")
                element.props["data-option"] = name
                control.props(BOXED).on_value_change(lambda event, name=name: self._set(name, event.value))

    async def _set(self, name: str, value: Any) -> None:
        self.options.pop(name, None)
        if text := str(value or "").strip():
            self.options[name] = text
        await self._read()

    async def _set_use(self, event: Any) -> None:
        self.use = event.value
        await self._read()

    async def _read(self) -> None:
        if self.file is None:
            return
        self._readings += 1
        reading, holds = self._readings, self.form.fields[self.use].holds if self.use else None
        self.apply.disable()
        with self.outcome.clear(), card():
            ui.spinner(size="md")
        try:
            path = self.workspace.uploads.path(self.file)
            found = await run.io_bound(understand, path, dict(self.options), holds, self.form.timezone)
        except Exception as error:  # else the page would wait for ever
            found = Understanding("", error=f"The file could not be read: {error}")
        if found is None or reading != self._readings:  # a later reading has begun
            return
        self.column.set_options(list(dict.fromkeys([*found.columns, *filter(None, [self.column.value])])))
        self.apply.enabled = bool(self.use) and not found.error
        with self.outcome.clear():
            _draw_understanding(found)

    def _apply(self) -> None:
        texts = without(self.workspace.form(self.form.scenario).texts, self.use)
        texts |= {self.use: str(self.file)} | {
            f"{self.use}.{key}": text for key, text in self.options.items()
        }
        self.workspace.remember(self.form.scenario, texts)
        ui.navigate.to("/")


def _draw_understanding(found: Understanding) -> None:
    with card("What was understood"):
        if found.error:
            notice(found.error, bad=True)
        with box("facts"):
            for name, text in found.facts:
                ui.label(name).classes("muted")
                ui.label(text)
        for warning in found.warnings:
            notice(warning)
    for name, series in found.series.items():
        with card(name):
            plot(preview(series))
    if found.head:
        with card("The first lines of the file"):
            ui.label(found.head).classes("source")
