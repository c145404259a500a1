"""The list of runs, and the view of one: its progress, and then its report."""

from __future__ import annotations

import time

from nicegui import ui

from cosim.base.errors import UserError
from cosim.ui.pages.layout import box, card, frame, notice
from cosim.ui.runs import SCRIPT, StoredRun
from cosim.ui.workspace import Workspace

_SECONDS_BETWEEN_LOOKS = 0.5
_RUNS_A_PAGE = 50


def _status(run: StoredRun) -> None:
    ui.label(run.status).classes("status").classes(run.status if run.status.isalpha() else "")


def _changes(run: StoredRun) -> str:
    texts = ", ".join(f"{name} = {text[:60]}" for name, text in run.request.texts.items())
    return f"{run.request.scenario} with {texts or 'its defaults'}"


def _progress_text(run: StoredRun) -> str:
    if not run.steps:
        return "Preparing: reading the data and, on the compiled engine, compiling"
    return "Writing the report" if run.done == run.steps else f"{run.done:,} of {run.steps:,} steps"


class RunsPage:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.shown = workspace, _RUNS_A_PAGE
        self._state: object = None
        with frame("/runs"):
            ui.label("Runs").classes("title")
            ui.label(f"They are kept in {workspace.runs.folder}.").classes("muted")
            self.listing = box("stack")
        self._draw()
        ui.timer(4 * _SECONDS_BETWEEN_LOOKS, self._draw)

    def _draw(self) -> None:
        runs = self.workspace.runs.all()
        state = self.shown, [(run.number, run.status, run.done) for run in runs]
        if state == self._state:
            return
        self._state = state
        with self.listing.clear():
            if not runs:
                with card("No runs yet"):
                    ui.link("Set one up", "/")
            for run in runs[: self.shown]:
                with card(), box("line"):
                    with box("grow"):
                        ui.link(run.title, f"/runs/{run.number}")
                        ui.label(_changes(run)).classes("muted")
                    if run.is_active:
                        ui.label(_progress_text(run)).classes("muted")
                    ui.label(time.strftime("%Y-%m-%d %H:%M", time.localtime(run.began))).classes("muted")
                    _status(run)
            if len(runs) > self.shown:
                ui.button("Show earlier runs", on_click=self._more).props("flat")

    def _more(self) -> None:
        self.shown += _RUNS_A_PAGE
        self._draw()


class RunPage:
    def __init__(self, workspace: Workspace, number: int) -> None:
        self.workspace, self.number = workspace, number
        self._status: str | None = None
        self.page = frame("/runs")
        self.timer = ui.timer(_SECONDS_BETWEEN_LOOKS, self._look)
        self._look()

    def _look(self) -> None:
        run = self.workspace.runs.get(self.number)
        if run is None:
            self.timer.deactivate()
            with self.page.clear():
                notice(f"There is no run {self.number}. It may have been deleted.", bad=True)
            return
        if run.status != self._status:
            self._status = run.status
            with self.page.clear():
                self._draw_head(run)
                (self._draw_progress if run.is_active else self._draw_outcome)(run)
        if run.is_active:
            self.bar.value, self.count.text = run.done / (run.steps or 1), _progress_text(run)
            self.bar.props["indeterminate"] = not run.steps
        else:
            self.timer.deactivate()

    def _draw_head(self, run: StoredRun) -> None:
        with box("line"):
            ui.label(run.title).classes("title")
            _status(run)
            box("grow")
            ui.button("Edit these settings", icon="edit", on_click=lambda: self._edit(run)).props("flat")
            if run.is_active:
                return
            if run.summary:
                ui.button("Compare", icon="compare_arrows").props(f'flat href="/compare?b={run.number}"')
                ui.button("Full page", icon="open_in_new").props(
                    f'flat href="/report/{run.number}" target=_blank'
                )
            ui.button("Delete", icon="delete", on_click=self._confirm_deletion).props("flat")
            with ui.dropdown_button("Download", icon="download", auto_close=True).props("unelevated"):
                targets = {"Everything, with the data files (zip)": f"/archive/{run.number}"}
                for name in run.downloads():
                    text = f"The script that repeats it ({name})" if name == SCRIPT else name
                    targets[text] = f"/download/{run.number}/{name}"
                for text, target in targets.items():
                    ui.item(text).props(f'clickable href="{target}" download')
        ui.label(_changes(run)).classes("muted")

    def _draw_progress(self, run: StoredRun) -> None:
        runs = self.workspace.runs
        ui.label(_changes(run)).classes("muted")
        with card():
            self.bar = ui.linear_progress(show_value=False, size="14px").props("rounded instant-feedback")
            with box("line"):
                self.count = ui.label().classes("grow")
                if run.status == "running":
                    ui.button("Cancel", icon="stop", on_click=lambda: runs.cancel(run.number)).props(
                        "outline"
                    )
                else:
                    kill = ui.button("Stop now, and lose the results", on_click=lambda: runs.kill(run.number))
                    kill.props("flat color=negative").disable()
                    ui.timer(5, kill.enable, once=True)  # not by a double click on Cancel
            ui.label("You can leave this page meanwhile. A cancelled run keeps what it computed.").classes(
                "muted"
            )

    def _draw_outcome(self, run: StoredRun) -> None:
        if run.status != "complete":
            kept = "Nothing was computed."
            if run.summary and run.done:
                kept = f"{run.done:,} of {run.steps:,} steps were kept, and every figure covers only those."
            elif run.status == "cancelled" and not run.summary:
                kept = ""
            notice(f"{run.reason} {kept}", bad=run.status == "failed")
        if run.summary:
            ui.element("iframe").classes("report").props(f'src="/report/{run.number}" title=Report')

    def _edit(self, run: StoredRun) -> None:
        self.workspace.remember(run.request.scenario, run.request.texts)
        ui.navigate.to("/")

    async def _confirm_deletion(self) -> None:
        with self.page, ui.dialog() as dialog, card(f"Delete run {self.number} and its files?"), box("line"):
            ui.button("Keep it", on_click=lambda: dialog.submit(False)).props("flat")
            ui.button("Delete it", on_click=lambda: dialog.submit(True), color="negative").props("unelevated")
        if await dialog:
            try:
                self.workspace.runs.delete(self.number)
                ui.navigate.to("/runs")
            except (UserError, OSError) as error:
                ui.notify(str(error), type="negative")
