"""One field of the form on the screen."""

from __future__ import annotations

from collections.abc import Callable
from urllib.parse import urlencode

from nicegui import ui

from cosim.base.errors import UserError
from cosim.ui.fields import LONGEST_TEXT, Field, Kind, has_unit
from cosim.ui.form import Form
from cosim.ui.pages.layout import BOXED, box, icon_button

_NO_FILE = "(none)"  # no upload is named so, since each has a dot
_MOST_WITHOUT_SEARCH = 15


class FieldView:
    """`on_edit` gets the field's name, its new text or None for the default, and the view that is being typed in."""

    def __init__(
        self, field: Field, uploads: list[str], on_edit: Callable[[str, str | None, FieldView | None], None]
    ) -> None:
        self.name, self._uploads, self._on_edit = field.name, uploads, on_edit
        self._is_being_set = False
        self._shown: object = None
        self.control: ui.input | ui.select
        with box("field") as self.element:
            if field.kind in (Kind.CHOICE, Kind.FILE):
                is_long = len(field.choices) > _MOST_WITHOUT_SEARCH
                self.control = ui.select([], label=field.label, with_input=is_long).props("options-dense")
            else:
                self.control = ui.input(field.label).props(f"debounce=350 maxlength={LONGEST_TEXT}")
            with self.control.props(f"{BOXED} no-error-icon").add_slot("append"):
                reset = icon_button("undo", f"Reset {field.name}", None).classes("reset")
                reset.on("click.stop.prevent", lambda: on_edit(self.name, None, None))
                if field.kind is Kind.FILE:
                    target = f"/data?{urlencode({'use': field.name})}"
                    upload = icon_button("upload_file", f"Upload or inspect {field.name}", None)
                    upload.on("click.stop.prevent", lambda: ui.navigate.to(target))
            self._fault = ui.label().classes("fault").props("role=alert")
            self._help = ui.label().classes("help")
        self.element.props.update({"data-setting": field.name, "title": field.name})
        self.control.on_value_change(self._edited)

    def _edited(self) -> None:
        if not self._is_being_set:
            text = str(self.control.value or "").strip()
            self._on_edit(self.name, None if text in ("", _NO_FILE) else text, self)

    def show(self, form: Form, *, keep_text: bool = False) -> None:
        field, error = form.fields[self.name], form.errors.get(self.name, "")
        given = form.texts.get(self.name)
        state = (field, error, given, form.options_of(self.name))
        if state == self._shown and (
            given is not None or keep_text or self.control.value or not field.default
        ):
            return
        self._shown, self._is_being_set = state, True
        text = given if given is not None else _NO_FILE if field.kind is Kind.FILE else field.default
        try:
            if isinstance(self.control, ui.select):
                options = {choice: choice for choice in field.choices}
                if field.kind is Kind.FILE:
                    options = {_NO_FILE: field.default or "No file"} | {name: name for name in self._uploads}
                self.control.set_options(options | {text: options.get(text, text)}, value=text)
            else:
                self.control.props.update(
                    suffix="" if has_unit(text) else field.unit, placeholder=field.default
                )
                if not keep_text:
                    self.control.value = text
        finally:
            self._is_being_set = False
        self.control.props["error"] = bool(error)
        self.element.classes(replace="field" if given is None else "field changed")
        self._fault.text = error
        self._help.text = " · ".join(filter(None, _help(field, text, given is not None, form)))


def _help(field: Field, text: str, is_changed: bool, form: Form) -> list[str]:
    if field.kind is Kind.FILE:
        options = ", ".join(f"{key}: {value}" for key, value in form.options_of(field.name).items())
        return [options, field.meaning]
    try:
        reading = field.reading(text)
    except UserError:
        reading = ""
    return [
        reading and f"= {reading}",
        field.meaning.removesuffix("."),
        field.limits,
        f"default {field.default} {field.unit}".strip() if is_changed and 0 < len(field.default) < 30 else "",
    ]
