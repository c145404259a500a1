"""The view that compares two runs."""

from __future__ import annotations

from collections.abc import Iterable

from nicegui import run, ui

from cosim.base.errors import UserError
from cosim.base.formatting import number_text
from cosim.output.loading import load_results
from cosim.output.results import Results
from cosim.ui import comparison
from cosim.ui.fields import shown_unit
from cosim.ui.pages.layout import BOXED, box, card, frame, notice, plot, table
from cosim.ui.workspace import Workspace

_MOST_SIGNALS = 8
_SIGNALS_AT_FIRST = 2


class ComparePage:
    def __init__(self, workspace: Workspace) -> None:
        self.runs = {found.number: found for found in workspace.runs.all() if found.summary}
        self._drawings = 0

    async def show(self, a: int | None, b: int | None) -> None:
        with frame("/compare"):
            if len(self.runs) < 2:
                with card("Comparing takes two runs with results"):
                    ui.link("Set one up", "/")
                return
            b = b if b in self.runs else next(number for number in self.runs if number != a)
            if a not in self.runs:
                a = next((number for number in self.runs if number < b), None) or min(self.runs.keys() - {b})
            titles = {number: found.title for number, found in self.runs.items()}
            with box("line"):
                first, second = (
                    ui.select(titles, label=letter, value=number)
                    .props(f"{BOXED} bg-color=white")
                    .classes("grow")
                    for letter, number in (("A", a), ("B", b))
                )
            for chooser in (first, second):
                chooser.on_value_change(lambda: ui.navigate.to(f"/compare?a={first.value}&b={second.value}"))
            try:
                self.first, self.second = self._results(a), self._results(b)
            except UserError as error:
                notice(str(error), bad=True)
                return
            self._draw_tables()
            self._draw_signals()

    def _results(self, number: int) -> Results:
        results = load_results(self.runs[number].folder)
        assert isinstance(results, Results)
        return results

    def _draw_tables(self) -> None:
        summaries = self.first.summary, self.second.summary
        for caution in comparison.cautions(*summaries):
            notice(caution)
        with card("Settings that differ"):
            differing = comparison.differing_settings(*summaries)
            shared = [row for row in differing if comparison.ABSENT not in row[1:] or "." not in row[0]]
            if shared:
                table(("Setting", "A", "B"), shared).classes("settings")
            else:
                ui.label("None.")
            if apart := [row for row in differing if row not in shared]:
                with ui.expansion(f"{len(apart)} more that only one of them has").classes("fold"):
                    table(("Setting", "A", "B"), apart)
        pairs = comparison.figure_pairs(*summaries)
        with card("Key figures"):
            _figure_table(pair for pair in pairs if pair.is_headline)
            if rest := [pair for pair in pairs if not pair.is_headline]:
                changed = sum(pair.first != pair.second or bool(pair.difference) for pair in rest)
                with ui.expansion(f"{len(rest)} more, of which {changed} differ").classes("fold"):
                    _figure_table(rest)

    def _draw_signals(self) -> None:
        signals = comparison.common_signals(self.first, self.second)
        with card("Signals"):
            if not signals:
                ui.label("The runs have no recorded signal in common.")
                return
            self.chosen = ui.select(
                signals, value=signals[:_SIGNALS_AT_FIRST], label="Overlay", multiple=True, with_input=True
            )
            self.chosen.props(f"{BOXED} use-chips options-dense max-values={_MOST_SIGNALS}")
            self.chosen.on_value_change(self._draw_plots)
            self.plots = box("stack")
        ui.timer(0, self._draw_plots, once=True)

    async def _draw_plots(self) -> None:
        self._drawings += 1
        drawing = self._drawings
        self.plots.clear()
        for signal in self.chosen.value[:_MOST_SIGNALS]:
            try:
                drawn = await run.io_bound(comparison.overlay, self.first, self.second, signal)
            except UserError as error:
                with self.plots:
                    notice(str(error), bad=True)
                return
            if drawn is None or drawing != self._drawings:  # the choice has changed meanwhile
                return
            with self.plots, box():
                ui.label(f"{signal}: {self.first.summary['signals'][signal]['description']}").classes("owner")
                plot(drawn[0])
                for note in drawn[1]:
                    ui.label(note).classes("muted")


def _figure_table(pairs: Iterable[comparison.FigurePair]) -> None:
    rows = (
        (
            f"{pair.name.partition('.')[0]}: {pair.label}" if "." in pair.name else pair.label,
            shown_unit(pair.unit),
            pair.first,
            pair.second,
            _signed(pair.difference),
            f"{_signed(100 * pair.relative, 3)} %" if pair.relative else "",
        )
        for pair in pairs
    )
    table(("Key figure", "Unit", "A", "B", "B − A", "Change"), rows, numbers=(2, 3, 4, 5)).classes("figures")


def _signed(value: float | None, digits: int = 4) -> str:
    return "" if value is None else "+" * (value > 0) + number_text(value, digits)
