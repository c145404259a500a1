"""Run a scenario on an engine, and keep what was computed however the run ends."""

from __future__ import annotations

import fnmatch
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cosim.base.clock import exact_length
from cosim.base.errors import ParameterError, RunError, RunInterrupted, StopRun, unknown_name
from cosim.base.files import files_read
from cosim.base.interrupts import deferred_interrupts, pass_on_interrupt
from cosim.engines import load_engine
from cosim.engines.assembly import assemble
from cosim.engines.control import Control
from cosim.engines.recorder import Recorder
from cosim.engines.step_check import add_step_check, at_half_step
from cosim.engines.summary import summarise
from cosim.graph.balances import declared_terms
from cosim.graph.graph import Graph
from cosim.modelling.figures import Plot
from cosim.output import interim, storage
from cosim.output.results import Results, inputs_in
from cosim.output.space import check_space
from cosim.output.streaming import KILLED_OUTCOME, streaming

MOST_VALUES_IN_MEMORY = 500_000_000


def run_graph(
    graph: Graph,
    engine_name: str,
    record_every: Any,
    signals: Sequence[Any] | None,
    out: str | os.PathLike[str] | None,
    format: str,
    progress: bool | Callable[[int, int], None],
    cancel: threading.Event | None,
    check_step: bool = False,
) -> Results:
    engine, filename = load_engine(engine_name), storage.timeseries_name(format)
    graph.check()
    clock = graph.clock()
    row = clock.step if record_every is None else exact_length(record_every, "recording interval")
    ticks_a_row = min(clock.ticks(row, "recording interval"), clock.steps)
    chosen, finer = _choose(graph, signals), at_half_step(graph) if check_step else None
    if out is None and (len(chosen) + 2) * (clock.steps // ticks_a_row) > MOST_VALUES_IN_MEMORY:
        raise ParameterError(
            f"The results would be more than {MOST_VALUES_IN_MEMORY:,} values, too many for memory. "
            "Record less with record_every or signals, or stream them to a folder with out."
        )
    terms = declared_terms(graph.components) + graph.terms
    plots = graph.plots or _plots_of_components(graph)
    is_live = any(component.keeps_real_time for component in graph.components.values())
    inputs = [*graph.files_read, *_settings(graph)]

    with ExitStack() as stack:
        stream = None if out is None else stack.enter_context(streaming(out, filename, is_live, inputs))
        shortage = None
        if out is not None and stream and not graph.open_ended:
            shortage = check_space(Path(out), stream.path.suffix[1:], clock.steps // ticks_a_row, len(chosen))
        with ExitStack() as components:
            with files_read() as read:
                assembly = components.enter_context(assemble(graph, clock))
            if shortage:
                assembly.logbook.warn(shortage)
            recorded = [index for index, port in enumerate(assembly.signals) if str(port) in chosen]
            names = [str(assembly.signals[index]) for index in recorded]
            sink = storage.Sink(
                names, stream.path if stream else None, is_live, storage.time_unit_for(row, clock.length)
            )
            recorder = Recorder(assembly, ticks_a_row, recorded, sink)
            with closing(sink), _progress(progress, clock.steps) as report:
                if stream:
                    outcome = KILLED_OUTCOME | {"engine": engine_name, "seconds": 0.0}
                    first = summarise(graph, recorder, terms, plots, outcome)
                    stream.begin(first, [*read, *inputs_in(first)])
                interrupted = stack.enter_context(deferred_interrupts())
                control = Control([interrupted, sink.is_full, *([cancel] if cancel else [])], report)
                for node in assembly.nodes:
                    node.stops += control.stops
                error = _drive(engine, recorder, control)
                recorder.finish()
            checks = [*(node.final_check() for node in assembly.nodes), recorder.overflow()]
            for failure in (sink.failure, *checks):
                if failure and not isinstance(error, RunError):
                    error = failure
            if isinstance(error, StopRun) and control.should_stop:  # a component left off waiting
                error = None
            if graph.open_ended and error is None and recorder.ticks:
                clock = assembly.clock = replace(clock, steps=recorder.ticks)
            if error is None and recorder.ticks < clock.steps and interrupted.is_set():
                error = RunInterrupted("The run was interrupted.")
            outcome = _outcome(error, recorder.ticks == clock.steps)
            outcome |= {"engine": engine_name, "seconds": control.seconds}
            summary = summarise(graph, recorder, terms, plots, outcome)
        if finer and outcome["complete"]:
            again = partial(run_graph, finer, engine_name, graph.duration, [], None, format, progress, cancel)
            add_step_check(summary, lambda: again().summary)
        results = stream.finish(summary) if stream else Results(summary, sink.batches)
    results.inputs += [*inputs, *read]
    if stream:
        results.moved_to(stream.delivered)
    if study := interim.current():
        study.add_run(summary)
    if interrupted.is_set() and not isinstance(error, RunInterrupted):
        pass_on_interrupt()
    if isinstance(error, RunError | RunInterrupted):
        error.results = results
        raise error
    return results


def _settings(graph: Graph) -> list[Any]:
    """Those that may name a file, which a library may read where Python does not see it."""
    given = [*graph.recipe.get("settings", {}).values()]
    for component in graph.components.values():
        given += [component.values[name] for name, one in component.variables.items() if one.is_setting]
    sources = (getattr(value, "source", value) for value in given)
    return [source for source in sources if isinstance(source, str | os.PathLike)]


def _drive(
    engine: Callable[[Recorder, Control], None], recorder: Recorder, control: Control
) -> BaseException | None:
    try:
        engine(recorder, control)
    except (RunError, StopRun) as error:
        return error
    except KeyboardInterrupt:
        return RunInterrupted("The run was interrupted.")
    except Exception as error:
        if not recorder.ticks:
            raise
        failure = RunError(f"The run failed: {type(error).__name__}: {error}")
        failure.__cause__ = error
        return failure
    return None


def _outcome(error: BaseException | None, all_steps_done: bool) -> dict[str, Any]:
    if error is None:
        status, reason = ("complete", "") if all_steps_done else ("cancelled", "The run was cancelled.")
    else:
        status = (
            "stopped"
            if isinstance(error, StopRun)
            else "failed"
            if isinstance(error, RunError)
            else "interrupted"
        )
        reason = str(error)
    return {"complete": status == "complete", "status": status, "reason": reason}


def _choose(graph: Graph, signals: Sequence[Any] | None) -> set[str]:
    names = [
        f"{owner}.{name}"
        for owner, component in graph.components.items()
        for name, variable in component.variables.items()
        if variable.is_output
    ]
    if signals is None:
        return set(names)
    chosen: set[str] = set()
    for pattern in map(str, signals if isinstance(signals, list | tuple | set) else [signals]):
        matches = (
            [pattern] if pattern in names else [name for name in names if fnmatch.fnmatchcase(name, pattern)]
        )
        if not matches:
            raise ParameterError(unknown_name("signal", pattern, names))
        chosen.update(matches)
    return chosen


def _plots_of_components(graph: Graph) -> list[Plot]:
    return [
        graph.resolved(replace(plot, title=f"{name}: {plot.title}"), f"{name}.")
        for name, component in graph.components.items()
        for plot in component.plots
    ]


@contextmanager
def _progress(progress: bool | Callable[[int, int], None], steps: int) -> Iterator[Callable[[int], None]]:
    if callable(progress):
        yield lambda done: progress(done, steps)
    elif progress:
        from cosim.base.terminal import progress_bar

        with progress_bar("Simulating", steps) as advance:
            yield advance
    else:
        yield lambda done: None
