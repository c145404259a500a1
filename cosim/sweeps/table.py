"""Turn the outcomes of cases into a Study."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any

import pandas as pd

from cosim.base.clock import duration_text, from_seconds
from cosim.base.errors import UserError
from cosim.base.formatting import setting_text
from cosim.base.units import magnitude
from cosim.data import DataFile
from cosim.graph.settings import plain
from cosim.modelling.findings import Finding
from cosim.output.study import Study
from cosim.sweeps.case import Job, Outcome
from cosim.sweeps.cases import Case
from cosim.sweeps.plots import figures_of

_OWN_COLUMNS = ("status", "error")
_HEADLINES = 6
_WARNINGS_KEPT = 100


def as_study(job: Job, source: str, planned: list[Case], outcomes: list[Outcome]) -> Study:
    def distinct(part: str) -> list[Any]:
        return list({id(one.context[part]): one.context[part] for one in outcomes if one.context}.values())

    columns: dict[str, Any] = {}
    units, labels = {}, {}
    setting_units = {name: unit for known in distinct("units") for name, unit in known.items()}
    for name in job.varied:
        column = f"setting.{name}" if name in _OWN_COLUMNS else name
        values = [
            case.get(name, job.settings.get(name, outcome.settings.get(name)))
            for case, outcome in zip(planned, outcomes, strict=True)
        ]
        columns[column] = _setting_column(values, setting_units.get(name))
        if columns[column].dtype.kind in "if":
            units[column] = setting_units.get(name, "")
    varied = list(columns)
    columns["status"] = [outcome.status for outcome in outcomes]

    # A figure whose unit differs between cases gets a column for each unit.
    named: dict[tuple[str, str], str] = {}
    for figures in distinct("figures"):
        for name, (label, unit) in figures.items():
            if (name, unit) not in named:
                column = f"kpi.{name}" if name in (*varied, *_OWN_COLUMNS) else name
                column = named[name, unit] = f"{column} [{unit}]" if column in units else column
                units[column], labels[column] = unit, label
    rows = [
        {named[name, one.context["figures"][name][1]]: value for name, value in one.figures.items()}
        for one in outcomes
    ]
    columns |= dict(pd.DataFrame(rows, columns=list(named.values()), dtype=float).items())
    # A setting or a key figure of the user's keeps such a name.
    worst, texts = (f"run.{name}" if name in columns else name for name in ("severity", "findings"))
    columns[worst] = [one.findings[0]["severity"] if one.findings else "" for one in outcomes]
    columns[texts] = [" ".join(str(Finding(**entry)) for entry in one.findings) for one in outcomes]
    table = pd.DataFrame(columns | {"error": [outcome.error for outcome in outcomes]})

    chosen = dict.fromkeys(name for names in distinct("headlines") for name in names)
    headlines = [column for name in chosen for (known, _), column in named.items() if known == name]
    if not headlines:
        others = [column for column in named.values() if not column.endswith("_balance_error")]
        headlines = sorted(others, key=lambda column: table[column].nunique() < 2)[:_HEADLINES]
    repeated = Counter(labels.values())
    labels = {
        name: text if repeated[text] == 1 or name in chosen else f"{text} ({name})"
        for name, text in labels.items()
    }

    scenarios = distinct("scenario")
    name = source or getattr(job.build, "__name__", "a scenario")
    title = scenarios[0]["name"] if scenarios and ":" not in scenarios[0]["name"] else name
    study = Study(
        f"Sweep of {title}",
        table,
        description=_description(len(planned), varied, scenarios, job.engine),
        units=units,
        labels=labels,
        columns=[*varied, "status", *([worst] if any(columns[worst]) else []), *headlines],
        warnings=_warnings(outcomes, distinct("versions")),
        arguments={"scenario": name, "engine": job.engine, "settings": job.settings, "varied": job.varied},
    )
    study.take_over(*({part: found} for part in ("inputs", "assumptions") for found in distinct(part)))
    study.versions = next(iter(distinct("versions")), study.versions)
    _add_notes_and_figures(study, varied, headlines, worst, texts)
    return study


def _setting_column(values: list[Any], unit: str | None) -> pd.Series:
    """Numbers in the setting's own unit where it takes numbers, and else text."""
    given = [value for value in values if value is not None]
    if given and all(isinstance(value, bool) for value in given):
        return pd.Series(values, dtype=bool if len(given) == len(values) else "boolean")
    if unit is not None or all(type(value) in (int, float) for value in given):
        try:
            numbers = [None if value in (None, "none") else magnitude(value, unit or "") for value in values]
        except (UserError, TypeError, ValueError):
            pass
        else:
            whole = not unit and all(one is not None and one % 1 == 0 and abs(one) < 2**53 for one in numbers)
            return pd.Series(numbers, dtype=float).astype(int if whole else float)
    # Objects that read alike, such as two DataFrames, must not pass for one value.
    alike: dict[str, dict[Any, int]] = {}
    texts = []
    for value in values:
        text = _text(value)
        known = alike.setdefault(text, {})
        number = known.setdefault(id(value) if " given in the script>" in text else None, len(known) + 1)
        texts.append((text, number))
    return pd.Series([f"{text} {n}" if len(alike[text]) > 1 else text for text, n in texts], dtype="str")


def _text(value: Any) -> str:
    if isinstance(value, DataFile) and value.is_path and not value.options():
        return os.fspath(value.source)
    return value.__name__ if isinstance(value, type) else setting_text(plain(value))


def _description(count: int, varied: list[str], scenarios: list[dict[str, Any]], engine: str) -> str:
    parts = [f"{count:,} cases of {', '.join(varied)}"]
    if len(scenarios) == 1:
        step = duration_text(from_seconds(scenarios[0]["step_seconds"]))
        start, end = (pd.Timestamp(scenarios[0][key]) for key in ("start", "end"))
        parts.append(f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC in steps of {step}")
    return " · ".join([*parts, f"{engine} engine"])


def _warnings(outcomes: list[Outcome], versions: list[dict[str, str]]) -> list[str]:
    total, found = len(outcomes), []
    for status, words in (
        ("failed", "failed and have no figures"),
        ("stopped", "were stopped early by a model, so their figures cover a shorter time"),
        ("pending", "were not run"),
    ):
        if such := [outcome for outcome in outcomes if outcome.status == status]:
            first = f" The first: {such[0].error}" if such[0].error else ""
            found.append(f"{len(such):,} of {total:,} cases {words}.{first}")
    if len(versions) > 1:
        found.append("The workers have different versions of packages. Install the same on all.")
    counts = Counter(text for outcome in outcomes for text in outcome.warnings)
    found += [
        text if count == total else f"{text} (In {count:,} of {total:,} cases.)"
        for text, count in counts.most_common(_WARNINGS_KEPT)
    ]
    if len(counts) > _WARNINGS_KEPT:
        found.append(f"{len(counts) - _WARNINGS_KEPT:,} rarer warnings are left out.")
    return found


def _add_notes_and_figures(
    study: Study, varied: list[str], headlines: list[str], worst: str, texts: str
) -> None:
    table = study.table
    complete = table["status"] == "complete"
    study.notes.append(f"{complete.sum():,} of {len(table):,} cases are complete.")
    errors = table.loc[complete, [name for name in table if name.endswith("_balance_error")]]
    if errors.size:
        study.notes.append(f"The largest relative error of a balance is {errors.max().max():.1e}.")
    if not complete.all():
        study.tables["Cases that are not complete"] = table.loc[~complete, [*varied, "status", "error"]]
    if (found := table[worst] != "").any():
        study.tables["Findings"] = table.loc[found, [*varied, texts]]
        counts = ", ".join(f"{name} in {count:,}" for name, count in Counter(table[worst][found]).items())
        study.notes.append(f"{found.sum():,} of {len(table):,} cases have findings. The worst is: {counts}.")
    changing = [name for name in varied if table[name].nunique(dropna=False) > 1]
    seeds = [name for name in changing if name.rpartition(".")[2] == "seed"]
    factors = [name for name in changing if name not in seeds]
    shown = table[[*varied, *headlines]].copy()
    for name in headlines:
        shown[name] = shown[name].where(complete)
    study.figures = figures_of(study, shown, factors or ([] if seeds else varied[:1]), headlines)
    if seeds and headlines:
        study.tables["Spread over seeds"] = _spread(study, shown, factors, headlines)
        if 1 <= len(factors) <= 2:
            study.notes.append("Plots show the mean over seeds, with bars from the lowest to the highest.")


def _spread(study: Study, table: pd.DataFrame, factors: list[str], headlines: list[str]) -> pd.DataFrame:
    statistics = {
        "seeds": "count",
        "mean": "mean",
        "standard deviation": "std",
        "lowest": "min",
        "highest": "max",
    }
    groups = table.groupby(factors or (lambda row: 0), dropna=False, sort=False)
    parts = [
        groups[name]
        .agg(**statistics)
        .reset_index(drop=not factors)
        .assign(figure=name, unit=study.units[name])
        for name in headlines
    ]
    return pd.concat(parts, ignore_index=True)[["figure", "unit", *factors, *statistics]]
