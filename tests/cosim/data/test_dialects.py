"""Random series, written in random dialects, come back as they were."""

import gzip
import os
import random

import numpy as np
import pandas as pd
import pytest

from cosim.base.errors import DataError
from cosim.data import DataFile, read_series

CASES = int(os.environ.get("COSIM_DIALECTS", "300"))
# The names of the columns and the form of a stamp; "¦" stands for the separator.
TIMES = [
    ("time", "%Y-%m-%d %H:%M:%S"),
    ("Timestamp", "%Y-%m-%dT%H:%M:%S%z"),
    ("Zeit", "%d.%m.%Y %H:%M:%S"),
    ("date", "%d/%m/%Y %H:%M:%S"),
    ("date", "%m/%d/%Y %I:%M:%S %p"),
    ("time", "%d %b %Y %H:%M:%S"),
    ("time", "%B %d, %Y %H:%M:%S"),
    ("time", "%Y%m%d%H%M%S"),
    ("Datum¦Uhrzeit", "%d.%m.%y¦%H:%M:%S"),
    ("year¦month¦day¦hour¦minute¦second", "%Y¦%m¦%d¦%H¦%M¦%S"),
    ("unix", None),
]


def random_series(choose):
    step = pd.Timedelta(choose.choice(["10s", "1min", "15min", "1h"]))
    count = choose.randint(6, 80)
    middle = choose.choice(
        ["2023-03-26 01:00", "2023-10-29 01:00", "2024-02-29", "2021-01-01", "2022-07-04 13:00"]
    )
    times = pd.date_range(
        pd.Timestamp(middle, tz="UTC") - choose.randint(2, count - 2) * step, periods=count, freq=step
    )
    size, decimals = choose.choice([1, 100, 50_000]), choose.randint(0, 4)
    return times, [round(choose.uniform(-size, size), decimals) for _ in times], decimals


def random_dialect(choose, times, values, decimals):
    """Return the file's bytes, and the options that state what it may leave open."""
    zone = choose.choice(["UTC", "Europe/Berlin", "Europe/London"])
    names, form = choose.choice(TIMES)
    stamps = times.tz_convert(zone).strftime(form) if form else [str(int(time.timestamp())) for time in times]
    separator, decimal = choose.choice(",;\t|"), choose.choice(".,")
    thousands = choose.choice(["", "", "\xa0", "'", "," if decimal == "." else "."])
    if (separator, thousands, decimals) == (",", ".", 0):
        thousands = ""  # 12.345 between commas is byte for byte a standard CSV file with three decimals
    marks = str.maketrans({",": thousands, ".": decimal})
    numbers = [f"{value:,.{decimals}f}".translate(marks) for value in values]
    if decimals and choose.random() < 0.3:
        numbers = [number.rstrip("0").rstrip(decimal) for number in numbers]
    is_first, remark = choose.random() < 0.7, choose.choice([[], ["geprüft"]])
    quote_all, padding, tail = (
        choose.random() < 0.3,
        choose.choice(["", "", " "]),
        choose.choice(["", separator]),
    )

    def line(time, value):
        cells = [*time.split("¦"), value, *remark] if is_first else [value, *remark, *time.split("¦")]
        return (separator + padding).join(
            f'"{c}"' if quote_all or separator in c else c for c in cells
        ) + tail

    rows = list(map(line, stamps, numbers))[:: choose.choice([1, 1, -1])]
    if choose.random() < 0.3:
        rows.insert(choose.randrange(len(rows)), choose.choice(["", separator * 2]))
    header = [line(names, choose.choice(["Wärme [kW]", "P (kW)", "power_kW"]))]
    if choose.random() < 0.3:
        remark = [""] * len(remark)
        header = [header[0].replace("kW", "x").replace("[x]", ""), line("¦" * names.count("¦"), "kW")]
    above = choose.choice([[], ["Export 7 of 2024-01-05", ""], [f"Site{separator}12", "# checked, twice"]])
    below = choose.choice([[], ["", "© 2024 The Utility; no warranty"]])
    text = choose.choice(["\n", "\r\n"]).join(above + header + rows + below)
    content = text.encode(choose.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    settling = {"decimal": decimal, "date_order": "mdy" if form and form.startswith("%m") else "dmy"}
    return gzip.compress(content) if choose.random() < 0.1 else content, zone, settling


def test_random_dialects(write):
    asked = 0
    for seed in range(CASES):
        choose = random.Random(seed)
        times, values, decimals = random_series(choose)
        content, zone, settling = random_dialect(choose, times, values, decimals)
        path, options = write(content, f"seed_{seed}.csv"), {"timezone": zone}
        while True:
            try:
                series = read_series(DataFile(path, **options), "power")
                break
            except DataError as error:
                # It may ask, but only for an option that does settle the matter.
                named = [
                    name
                    for name in settling
                    if f"Set the option {name!r}" in str(error) and name not in options
                ]
                assert named, error
                options[named[0]] = settling[named[0]]
                asked += 1
        if any("option 'decimal'" in warning for warning in series.origin.warnings):
            series = read_series(DataFile(path, **options, decimal=settling["decimal"]), "power")
        assert list(series.edges[:-1]) == list(times.as_unit("ms").asi8), path
        assert series.values == pytest.approx(1000 * np.array(values)), path
    assert asked < CASES / 8


def test_damaged_files_are_read_or_refused_but_never_crash(write):
    outcomes = set()
    for seed in range(CASES):
        choose = random.Random(seed)
        content = bytearray(
            random_dialect(choose, *random_series(choose))[0][: choose.choice([150, 400, 9999])]
        )
        for _ in range(choose.randint(1, 4)):
            at = choose.randrange(len(content))
            content[at : at + choose.choice([0, 1, 1, 9])] = choose.choice('";,\n\t -:.09e[(x').encode()
        try:
            outcomes.add(type(read_series(write(bytes(content), f"seed_{seed}.csv"))).__name__)
        except DataError:
            outcomes.add("refused")
    assert outcomes == {"TimeSeries", "refused"}
