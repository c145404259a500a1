"""`sweep`: find what is left to run, run it, and make the table."""

from __future__ import annotations

import copy
import os
import random
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import loky

from cosim.base.errors import CosimWarning, ParameterError, RunError, RunInterrupted, UserError
from cosim.base.files import files_read
from cosim.base.interrupts import endings_as_interrupts
from cosim.catalogue import find
from cosim.engines import load_engine
from cosim.output import interim
from cosim.output.folders import check_folder, check_writable
from cosim.output.results import versions
from cosim.output.study import STUDY_FILES, Study
from cosim.scenario import Scenario
from cosim.sweeps.case import Job, Outcome, run_case
from cosim.sweeps.cases import Case, expand
from cosim.sweeps.cluster import run_on_cluster
from cosim.sweeps.fingerprint import fingerprint
from cosim.sweeps.journal import JOURNAL, Journal
from cosim.sweeps.local import run_locally
from cosim.sweeps.parcel import Packer
from cosim.sweeps.table import as_study

MOST_WORKERS = 256
_PROBES = 200
_WARNINGS_GIVEN = 10


def sweep(
    scenario: str | os.PathLike[str] | Callable[..., Scenario] | Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    cases: Iterable[Mapping[str, Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    engine: str = "compiled",
    progress: bool | Callable[[int, int], None] = False,
) -> Study:
    """Run a scenario once for each case. The result's table has one row a case, in their order.

    A row holds the varied values, `status` (complete, stopped, failed or pending), every key figure,
    the balance errors and `error`. A failed case has no figures.

    Args:
        scenario: A name, a script, a `build` function or a Scenario.
        vary: Values by setting; every combination is a case. Settings are named as for `--set`.
        cases: Cases one by one, or a DataFrame of them. With `vary`, each is run on the whole grid.
        settings: What holds in every case, unless one of `cases` says otherwise.
        workers: The number of processes; one a core by default. With 1, cases run in this process.
        scheduler: A Dask scheduler's address, or a Dask client or cluster.
        out: A folder for the table and the report. A second call with it runs only what is missing or stale.
        engine: "compiled" or "mosaik".
        progress: True for a bar, or a function of the cases done and the cases in all.

    Raises:
        UserError: No case can start, as with an unknown name.
        RunInterrupted, RunError: Ctrl-C, or the cluster was lost. Their `results` hold the finished cases.
    """
    if workers is not None and (type(workers) is not int or not 1 <= workers <= MOST_WORKERS):
        raise ParameterError(f"workers is a whole number from 1 to {MOST_WORKERS}, not {workers!r}.")
    settings = dict(settings or {})
    planned = expand(vary, cases, settings)
    varied = list(dict.fromkeys(name for case in planned for name in case))
    with files_read() as read:
        job = Job(_builder(scenario), settings, varied, engine)
    load_engine(engine)
    outer = interim.current()
    if out is None:
        journal = outer.journal if outer else Journal(None)
    else:
        values = (value for case in (settings, *planned) for value in case.values())
        check_writable(Path(out), STUDY_FILES, [*read, *values])
        journal = Journal(Path(out) / JOURNAL)
    keys = [""] * len(planned) if out is None and outer is None else _keys(job, planned)
    done = {number: found for number, key in enumerate(keys) if (found := journal.find(key))}
    reused = len(done)
    ending: RunError | RunInterrupted | None = None
    try:
        with interim.gathering(None), endings_as_interrupts(), ExitStack() as stack:
            advance = _progress(progress, len(planned), stack)
            advance(reused)
            waiting = _in_order([number for number in range(len(planned)) if number not in done])
            outcomes: Any = _outcomes(job, planned, waiting, workers, scheduler)
            for number, outcome in stack.enter_context(closing(outcomes)):
                if out is not None and len(done) == reused:  # the first case shows what the scenario reads
                    check_folder(Path(out), STUDY_FILES, _inputs_of([outcome]))
                journal.keep(keys[number], outcome)
                done[number] = outcome
                _refuse_if_hopeless(done, len(planned))
                advance(len(done))
    except KeyboardInterrupt:
        ending = RunInterrupted("The sweep was interrupted.")
    except RunError as error:
        ending = error

    source = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else ""
    study = as_study(job, source, planned, [done.get(n) or Outcome("pending") for n in range(len(planned))])
    if reused:
        study.notes.append(f"{reused:,} of {len(planned):,} cases were reused from an earlier call.")
    study.complete = len(done) == len(planned) and any(one.status != "failed" for one in done.values())
    if outer and done:
        outer.sweeps.append(copy.copy(study))
    if out is not None and done:
        study.save(out, spare=_inputs_of(done.values()))
    if ending is not None:
        ending.results = study
        raise ending
    for text in study.warnings[:_WARNINGS_GIVEN]:
        warnings.warn(text, CosimWarning, stacklevel=2)
    return study


def _inputs_of(outcomes: Iterable[Outcome]) -> set[str]:
    return {path for outcome in outcomes for path in outcome.context.get("files", ())}


def _builder(scenario: Any) -> Callable[..., Scenario]:
    if isinstance(scenario, str | os.PathLike):
        return find("scenario", os.fspath(scenario))
    if isinstance(scenario, Scenario):
        return lambda: copy.deepcopy(scenario)
    if not callable(scenario):
        raise ParameterError(f"{scenario!r} is no scenario. Give a name, a script or a build function.")
    return scenario


def _keys(job: Job, planned: list[Case]) -> list[str]:
    shared = fingerprint(
        (job.build, sorted(job.settings.items()), sorted(job.varied), job.engine, versions())
    )
    values = {id(value): value for case in planned for value in case.values()}
    hashes = {identity: fingerprint(value) for identity, value in values.items()}
    return [
        fingerprint(
            repr((shared, sorted((name, hashes[id(value)]) for name, value in case.items()))).encode()
        )
        for case in planned
    ]


def _in_order(numbers: list[int]) -> deque[int]:
    """A random sample goes first, so that what fails all of it is known to be no matter of one value."""
    sample = set(random.Random(0).sample(numbers, min(_PROBES, len(numbers))))
    return deque(sorted(numbers, key=lambda number: number not in sample))


def _refuse_if_hopeless(done: dict[int, Outcome], planned: int) -> None:
    if len(done) not in (_PROBES, planned) or not all(outcome.refused for outcome in done.values()):
        return
    if len(done) == planned or len({outcome.error for outcome in done.values()}) == 1:
        raise UserError(f"No case can start. {done[min(done)].error}")


def _outcomes(
    job: Job, planned: list[Case], waiting: deque[int], workers: int | None, scheduler: Any
) -> Iterator[tuple[int, Outcome]]:
    packer, processes = Packer(job), workers or min(loky.cpu_count(), MOST_WORKERS)
    if waiting and scheduler is not None:
        yield from run_on_cluster(waiting, lambda number: packer.pack(planned[number]), scheduler, workers)
    # Not the number that is waiting: the one case left to run may be the one that kills its process.
    elif processes > 1 and len(planned) > 1:
        yield from run_locally(waiting, lambda number: packer.pack(planned[number]), processes)
    else:
        for number in waiting:
            with warnings.catch_warnings(action="ignore", category=CosimWarning):
                outcome = run_case(job, planned[number])
            yield number, outcome


def _progress(progress: Any, total: int, stack: ExitStack) -> Callable[[int], None]:
    if callable(progress):
        return lambda done: progress(done, total)
    if not progress:
        return lambda done: None
    from cosim.base.terminal import progress_bar

    return stack.enter_context(progress_bar(f"Running {total:,} cases", total))
