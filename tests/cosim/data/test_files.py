import bz2
import gzip
import hashlib
import io
import lzma
import zipfile
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

from cosim.base.errors import DataError
from cosim.data import files, read_series

TEXT = "time;Dänemark [€/MWh]\n2023-03-13 00:00;1,5\n2023-03-13 01:00;2,5\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, check, encoding):
    series = read(TEXT.encode(encoding), column="dänemark")
    check(series, "2023-03-13", [1.5, 2.5])
    assert series.unit == "EUR/MWh"


def test_a_guessed_code_page_is_reported_and_can_be_named(read):
    content = TEXT.replace("Dänemark", "Łódź").encode("cp1250")
    assert "option 'encoding'" in read(content).origin.warnings[0]
    assert read(content, encoding="cp1250").name == "Łódź"


def test_utf8_that_a_spreadsheet_garbled(read):
    assert read(TEXT.encode().decode("cp1252")).unit == "EUR/MWh"


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda text: zipped(data=text, README="Read me")]
)
def test_packed(read, check, pack):
    content = pack(TEXT.encode())
    series = read(content)
    check(series, "2023-03-13", [1.5, 2.5])
    assert series.origin.sha256 == hashlib.sha256(content).hexdigest()


def test_an_archive_of_several_files_asks(read):
    content = zipped(north=TEXT, south=TEXT.replace("1,5", "7,5"))
    with pytest.raises(DataError, match="'sheet': 'north', 'south'"):
        read(content)
    assert read(content, sheet="south").values[0] == 7.5


def test_workbook(read, check):
    rows = [["Title"], [], ["time", "P\n[kW]"], [datetime(2023, 3, 13), 1.234]]
    rows.append([datetime(2023, 3, 13, 0, 59, 59, 996000), 987])
    content = workbook(notes=[["About this file"]], data=rows)
    check(read(content, "power"), "2023-03-13", [1234, 987_000])
    with pytest.raises(DataError, match="'sheet': 'a', 'b'"):
        read(workbook(a=rows, b=rows))
    check(read(workbook(a=rows[:4], b=rows), sheet="B"), "2023-03-13", [1.234, 987])


def test_workbook_with_date_and_time_apart(read, check):
    rows = [["date", "time", "P"], *([datetime(2023, 3, 13), time(hour), hour] for hour in range(3))]
    check(read(workbook(data=rows)), "2023-03-13", [0, 1, 2])


def test_workbook_with_each_line_in_one_cell(read, check):
    check(read(workbook(data=[[line] for line in TEXT.splitlines()])), "2023-03-13", [1.5, 2.5])


@pytest.mark.parametrize("indexed", [True, False])
def test_parquet(read, check, indexed):
    frame = pd.DataFrame(
        {"P [kW]": [1.5, 2.5]}, pd.date_range("2023-03-13", periods=2, freq="h", tz="Europe/Rome")
    )
    check(
        read((frame if indexed else frame.reset_index()).to_parquet(), "power"),
        "2023-03-12 23:00",
        [1500, 2500],
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (zipped(data=TEXT)[:-9], "cannot be unpacked"),
        (zipped(**{"xl/workbook.xml": "broken"}), "workbook cannot be read"),
        (b"PAR1 and no more", "Parquet file cannot be read"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old Excel"),
        (b"<!DOCTYPE html>\n<html>Please log in, 1, 2</html>", "web page"),
        (b'{"time": [1, 2]}', "JSON"),
        (bytes(range(256)), "not text"),
    ],
)
def test_not_a_table(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(DataError, match="does not exist"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="folder"):
        read_series(tmp_path)


def test_the_size_limit_holds_for_what_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(files, "LARGEST_FILE", 1000)
    for content in (TEXT * 100, gzip.compress(TEXT.encode() * 100), zipped(data=TEXT * 100)):
        with pytest.raises(DataError, match="limit"):
            read(content)
