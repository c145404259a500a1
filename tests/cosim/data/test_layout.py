import pytest

from cosim.base.errors import DataError

VALUES = [1200.5, -3.25, 4.75]
HEADER = "time,power [kW]\n"
ROWS = "2023-03-13 00:00,1200.5\n2023-03-13 01:00,-3.25\n2023-03-13 02:00,4.75\n"
PLAIN = HEADER + ROWS
FIRST, SECOND, THIRD = ROWS.splitlines(keepends=True)
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines())

SAME = {
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "padded": PLAIN.replace(",", " , "),
    "quoted": QUOTED,
    "quoted after a space": QUOTED.replace(",", ", "),
    "each line in one cell": "".join('"' + line.replace('"', '""') + '"\n' for line in QUOTED.splitlines()),
    "quoted decimal commas": QUOTED.replace(".", ","),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "text above and below": f"Plant 7, export of 2024-01-05\nSite,12\n\n{PLAIN}\n(c) 2024, The Utility\n",
    "padded title": f"Plant 7,\n,\n{PLAIN},\n,\n",
    "commented header": f"# a remark, with a comma\n# {PLAIN}",
    "units below": "time,power\n,kW\n" + ROWS,
    "bracketed units below": "time,power\n[UTC],[kW]\n" + ROWS,
    "logger header": '"TOA5","site","CR1000"\n"TIMESTAMP","power"\n"TS","kW"\n"","Avg"\n' + ROWS,
    "headings above": "When,What\n" + PLAIN,
    "wrapped name": 'time,"power\n[kW]"\n' + ROWS,
    "unit as a suffix": "time,power_kw\n" + ROWS,
    "unit as the name": "time,kW\n" + ROWS,
    "empty rows": f"{HEADER}\n{FIRST}\n,\n{SECOND}  \n{THIRD}",
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "trailing separator in the rows": HEADER + ROWS.replace("\n", ",\n"),
    "trailing separator in the header": HEADER.replace("\n", ",\n") + ROWS,
    "empty first column": "".join(f",{line}\n" for line in PLAIN.splitlines()),
    "files joined": HEADER + FIRST + HEADER + SECOND + THIRD,
    "total": PLAIN + "Total,1202\n",
    "unlabelled total": PLAIN + ",1202\n",
    "remark between rows": HEADER + FIRST + "meter changed, see log\n" + SECOND + THIRD,
    "time last": "".join(",".join(line.split(",")[::-1]) + "\n" for line in PLAIN.splitlines()),
    "row numbers": f",{HEADER}0,{FIRST}1,{SECOND}2,{THIRD}",
    "row numbers of R": f"{HEADER}1,{FIRST}2,{SECOND}3,{THIRD}",
    "newest first": HEADER + THIRD + SECOND + FIRST,
    "remarks in some rows": f'time,power [kW],remark\n{FIRST}{SECOND.strip()},"two\nlines"\n{THIRD}',
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table(read, check, name):
    series = read(SAME[name])
    check(series, "2023-03-13", VALUES)
    assert series.unit == "kW"


def test_no_header(read, check):
    check(read(ROWS), "2023-03-13", VALUES)


def test_values_alone_take_a_step(read):
    with pytest.raises(DataError, match="option 'step'"):
        read("power [kW]\n1.5\n2.5\n0.5\n")
    series = read("power [kW]\n1.5\n\n2.5\n0.5\n", step="15min")
    assert (series.calendar, series.end, list(series.values)) == ("elapsed", 3_600_000, [1.5, 2, 2.5, 0.5])


def test_a_second_table_is_not_joined_to_the_first(read, check):
    series = read(PLAIN + "\ntime,energy [kWh]\n2023-03-14,5\n2023-03-15,6\n")
    check(series, "2023-03-13", VALUES)
    assert "Another table starts on line 6" in series.origin.warnings[0]


def test_headings_tell_equal_names_apart(read, check):
    text = ",North,South\ntime,power,power\n2023-03-13 00:00,1,2\n2023-03-13 01:00,3,4\n"
    check(read(text, column="south"), "2023-03-13", [2, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "No rows of numbers"),
        (PLAIN.replace(".", ","), "more cells"),
        (PLAIN.replace("-3.25", "-3,25"), "line 3: The row has more cells"),
        (PLAIN.replace("-3.25", '"-3.25'), "quotation mark on line 3"),
        (PLAIN.replace("13 00:00", "13 0x:00"), "line 2: '2023-03-13 0x:00'"),
        (PLAIN.replace("13 01:00", "32 01:00"), "line 3: '2023-03-32 01:00'"),
        (PLAIN.replace("2023-03-13 01:00", ""), "line 3: The row has no time"),
        ("time,power [kW]\n,MW\n" + ROWS, "both kW and MW"),
        ("t a b\n0 1 2\n10 3\n20 5 6\n", "line 3: A value is missing"),
    ],
)
def test_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_file_that_is_read_in_several_blocks(read):
    count = 90_000
    rows = [
        f"1/{1 + i // 3600}/2023 {i // 150 % 24}:{i % 150 * 24 // 60:02}:{i * 24 % 60:02}; {i},5\n"
        for i in range(count)
    ]
    series = read("time;x\n" + "".join(rows))
    assert list(series.edges) == list(range(1_672_531_200_000, 1_672_531_200_001 + 24_000 * count, 24_000))
    assert list(series.values - 0.5) == list(range(count))
    with pytest.raises(DataError, match="line 90001: '89999,5x'"):
        read("time;x\n" + "".join(rows).strip() + "x\n")
