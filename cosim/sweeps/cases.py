"""The cases of a sweep: from a grid, a list, `--vary` or a file."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from cosim.base.errors import ParameterError, UserError

MOST_CASES = 100_000
_LARGEST_FILE = 100_000_000
_NUMBER = r"[-+]?\d{1,15}(?:\.\d{1,15})?(?:[eE][-+]?\d{1,2})?"
_RANGE = re.compile(rf"({_NUMBER})\.\.({_NUMBER})(?::({_NUMBER}))?\s*([^\d\s.:][^.:]*)?")

Case = dict[str, Any]


def expand(vary: Mapping[str, Any] | None, cases: Any, settings: Mapping[str, Any]) -> list[Case]:
    """Combine each listed case with each point of the grid. The last name changes fastest."""
    if not vary and cases is None:
        raise ParameterError("There is nothing to vary. Give vary or cases, as in --vary seed=1..10.")
    if not isinstance(vary or {}, Mapping):
        raise ParameterError("Give vary as names with their values, as in {'seed': [1, 2, 3]}.")
    grid = {name: _listed(values, f"values of {name}") for name, values in (vary or {}).items()}
    if hasattr(cases, "to_dict"):
        cases = [{k: v for k, v in row.items() if v == v} for row in cases.to_dict("records")]  # NaN: not set
    listed = [{}] if cases is None else _listed(cases, "cases")
    if not all(isinstance(case, Mapping) for case in listed):
        raise ParameterError("Give each case as names with their values, as in [{'seed': 1}, {'seed': 2}].")
    named = {name for case in listed for name in case}
    for name in (*grid, *named, *settings):
        if not isinstance(name, str):
            raise ParameterError(f"{name!r} cannot name a setting. Use a text such as 'tank.capacity'.")
        if name in grid and (name in settings or name in named):
            raise ParameterError(f"{name} is both varied and set. Keep one.")
    _limit(len(listed) * math.prod(map(len, grid.values())))
    return [
        {**case, **dict(zip(grid, point, strict=True))}
        for case in listed
        for point in itertools.product(*grid.values())
    ]


def _listed(values: Any, what: str) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ParameterError(f"Give the {what} as a list, not as {values!r}.")
    listed = list(itertools.islice(values, MOST_CASES + 1))
    if not listed:
        raise ParameterError(f"The list of {what} is empty. Give at least one.")
    _limit(len(listed))
    return [one.item() if type(one).__module__ == "numpy" and one.ndim == 0 else one for one in listed]


def _limit(count: int) -> None:
    if count > MOST_CASES:
        raise ParameterError(f"A sweep has at most {MOST_CASES:,} cases. Use fewer values, or split it.")


def values_in(name: str, text: str) -> list[str]:
    """Read 'a,b,c'. An item may be a range such as 1..20 or '0.5..2:0.5 MW', or be in double quotes."""
    values = []
    for item in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), None) or [""]:
        item = item.strip()
        if not item:
            raise ParameterError(f"--vary {name}={text} has an empty value. Write it like {name}=1,2,3.")
        match = _RANGE.fullmatch(item)
        if match is None:
            values.append(item)
            continue
        first, last, step = Decimal(match[1]), Decimal(match[2]), Decimal(match[3] or 1)
        if step == 0 or (last - first) / step < 0 or (not match[3] and (last - first) != int(last - first)):
            raise ParameterError(f"--vary {name}={item}: write a range as FIRST..LAST:STEP, like 0..1:0.25.")
        count = int((last - first) / step) + 1
        _limit(count)
        values += [f"{first + index * step:f} {match[4] or ''}".strip() for index in range(count)]
    return values


def read_cases(file: str | os.PathLike[str]) -> list[Case]:
    """Read a JSON list, or a CSV file with one column a setting, in which an empty cell sets nothing."""
    path = Path(file)
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise UserError(f"{path} is over {_LARGEST_FILE // 10**6} MB, too large for a list of cases.")
        text = path.read_text(encoding="utf-8-sig")
        if path.suffix.lower() == ".json":
            return json.loads(text) or []
        separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text), delimiter=separator)]
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (UnicodeDecodeError, json.JSONDecodeError, csv.Error) as error:
        raise UserError(
            f"{path} is not a list of cases ({error}). Save it as CSV or JSON, in UTF-8."
        ) from None
    names, *rows = [row for row in rows if any(row)] or [[]]
    if not all(names) or len(set(names)) < len(names):
        raise UserError(f"{path}: the first line must name each column's setting, once.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise UserError(
                f"{path}: case {number} has {len(row)} cells for {len(names)} columns. "
                "Use a decimal point, and put a value with a comma in double quotes."
            )
    return [{name: cell for name, cell in zip(names, row, strict=True) if cell} for row in rows]
