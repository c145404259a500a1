"""The view that sets a scenario up and starts a run."""

from __future__ import annotations

from collections.abc import Iterable

from nicegui import run, ui

from cosim.base.errors import UserError
from cosim.catalogue import description, find
from cosim.ui.fields import Field, Kind, title
from cosim.ui.form import Form
from cosim.ui.pages.field import FieldView
from cosim.ui.pages.layout import BOXED, box, card, frame, icon_button, notice
from cosim.ui.parameters import Group
from cosim.ui.workspace import Workspace, without

_MOST_FOUND = 60


class SetupPage:
    form: Form

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.views: list[FieldView] = []
        self.uploads = workspace.uploads.names()

    async def show(self) -> None:
        with frame("/"):
            with box("line"):
                self.chooser = ui.select(
                    self.workspace.scenarios(), label="Scenario", value=self.workspace.scenario()
                )
                self.chooser.props(f"{BOXED} bg-color=white").style("width: 250px").on_value_change(
                    self._load
                )
                self.about = ui.label().classes("grow")
            self.body = box("split")
        await self._load()

    async def _load(self) -> None:
        scenario = self.chooser.value
        self.views, self.about.text = [], "Loading…"
        self.body.clear()
        try:
            form = await run.io_bound(self.workspace.form, scenario)
        except UserError as error:
            self.about.text = ""
            with self.body:
                notice(str(error), bad=True)
            return
        if form is None or scenario != self.chooser.value:
            return
        self.form, self.about.text = form, description(find("scenario", scenario))
        self.workspace.remember(scenario, form.texts)
        self.body.clear()
        with self.body:
            with box("stack"):
                self._draw_plant()
            with box("card side"):
                self._draw_run()
        self._show_changes()

    def _fields(self, fields: Iterable[Field], classes: str = "fields") -> None:
        with box(classes):
            for field in fields:
                view = FieldView(field, self.uploads, self._edit)
                view.show(self.form)
                self.views.append(view)

    def _draw_plant(self) -> None:
        files = [field for field in self.form.arguments if field.kind is Kind.FILE]
        if others := [field for field in self.form.arguments if field not in files]:
            with card("Scenario"):
                self._fields(others)
        with card(
            "Main sizes", "A plain number is in the unit shown. Or write a unit, as in 2 MW."
        ) as self.sizes_card:
            self.sizes = box("fields")
        if files:
            with card("Data"):
                self._fields(files)
        with card("All parameters"):
            self.search = ui.input(placeholder="Search by name or meaning", on_change=self._draw_parameters)
            with self.search.props("outlined dense clearable debounce=300").add_slot("prepend"):
                ui.icon("search")
            self.parameters = box()
            if self.form.left_out:
                ui.label(f"Only cosim run can set {', '.join(self.form.left_out)}.").classes("muted")
        self._draw_sizes()
        self._draw_parameters()

    def _draw_sizes(self) -> None:
        groups = [group for group in self.form.groups if group.sizes]
        self.sizes_card.visible = bool(groups)
        with self.sizes.clear():
            for group in sorted(groups, key=lambda group: (not group.stores, -len(group.sizes))):
                with box(f"size span{len(group.sizes)}"):
                    ui.label(title(group.name)).classes("owner")
                    self._fields(group.sizes)

    def _draw_parameters(self) -> None:
        words = (self.search.value or "").lower().replace("_", " ").split()
        with self.parameters.clear():
            if words:
                self._draw_found(words)
                return
            for group in self.form.groups:
                if group.fields:
                    self._draw_fold(group)

    def _draw_fold(self, group: Group) -> None:
        fold = ui.expansion(f"{title(group.name)} ({len(group.fields)})", caption=group.meaning).classes(
            "fold"
        )

        def fill() -> None:  # only when opened, since a plant has hundreds of fields
            if fold.value and not fold.default_slot.children:
                with fold:
                    self._fields(group.fields)

        fold.on_value_change(fill)

    def _draw_found(self, words: list[str]) -> None:
        count = 0
        with box("stack"):
            for group in self.form.groups:
                found = [
                    field
                    for field in group.fields
                    if all(word in f"{field.name} {field.meaning}".lower() for word in words)
                ]
                if shown := found[: max(0, _MOST_FOUND - count)]:
                    with box():
                        ui.label(title(group.name)).classes("owner")
                        self._fields(shown)
                count += len(found)
            if not 0 < count <= _MOST_FOUND:
                more = f"{count - _MOST_FOUND} more match. Add a word." if count else "No parameter matches."
                ui.label(more).classes("muted")

    def _draw_run(self) -> None:
        ui.label("Run").classes("heading")
        self._fields(self.form.grid, "fields two")
        self.label = ui.input("Name of the run", placeholder="optional").props(f"{BOXED} maxlength=200")
        self.button = ui.button("Run", icon="play_arrow", on_click=self._start).props("unelevated size=16px")
        self.changes = box("stack tight")

    def _show_changes(self) -> None:
        form = self.form
        self.button.props["color"] = "blue-grey-4" if form.errors else "primary"
        with self.changes.clear():
            ui.label(form.size).classes("muted")
            for name, error in form.errors.items():
                if name not in form.texts:
                    notice(f"{name}: {error}" if name else error, bad=True)
            if form.texts:
                with box("line"):
                    ui.label(f"Changed ({len(form.texts)})").classes("heading grow")
                    ui.button("Reset all", on_click=lambda: self._apply({})).props("flat dense")
            for name, text in form.texts.items():
                with box("change"):
                    with box("grow"):
                        ui.label(f"{name} = {text[:80]}")
                        if name in form.errors:
                            ui.label(form.errors[name]).classes("bad")
                    icon_button("undo", f"Undo {name}", lambda name=name: self._edit(name, None, None))

    def _edit(self, name: str, text: str | None, source: FieldView | None) -> None:
        field = self.form.fields.get(name)
        is_file = field is not None and field.kind is Kind.FILE
        if text is None or (field and not is_file and text == field.default):
            texts = without(self.form.texts, name)
        else:  # the options of one file say nothing of another
            texts = {**(without(self.form.texts, name) if is_file else self.form.texts), name: text}
        self._apply(texts, source)

    def _apply(self, texts: dict[str, str], source: FieldView | None = None) -> None:
        before, self.form = self.form, Form(self.form.scenario, texts, self.workspace.uploads)
        self.workspace.remember(self.form.scenario, texts)
        if _outline(before) != _outline(self.form):
            self._draw_sizes()
            self._draw_parameters()
        self.views = [view for view in self.views if not view.element.is_deleted]
        for view in self.views:
            view.show(self.form, keep_text=view is source)
        self._show_changes()

    def _start(self) -> None:
        try:
            number = self.workspace.runs.start(self.form.request(self.label.value))
        except (UserError, OSError) as error:
            ui.notify(str(error), type="negative", multi_line=True)
            return
        self.button.disable()  # a double click is one run
        ui.timer(3, self.button.enable, once=True)
        ui.navigate.to(f"/runs/{number}")


def _outline(form: Form) -> list[object]:
    return [(group.meaning, [(field.name, field.kind) for field in group.fields]) for group in form.groups]
