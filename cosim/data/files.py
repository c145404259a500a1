"""Open a file by what it holds, whatever its name: compressed or zipped, a workbook, Parquet or text."""

from __future__ import annotations

import bz2
import codecs
import csv
import datetime
import gzip
import hashlib
import io
import lzma
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from cosim.base.encoding import encoding_of
from cosim.base.errors import DataError
from cosim.base.series import Origin
from cosim.data import frames, layout
from cosim.data.labels import listing, matching
from cosim.data.options import DataFile
from cosim.data.sheet import Sheet

LARGEST_FILE = 2_000_000_000  # bytes, unpacked: two years of frequency at 1 s
_DEEPEST_PACKING = 3
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_TABLES = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    rb"%PDF": "a PDF document",
    rb"\x89HDF|CDF[\x01\x02]": "a NetCDF or HDF5 file",
    rb"\s*<[!?a-zA-Z][^\n]*>\s*<": "a web page or an XML document",
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
}


def path_of(file: DataFile) -> Path:
    """Return the path of a file that exists."""
    path = Path(file.source).expanduser()
    try:
        if path.is_file():
            return path
        problem = "is a folder or a device, not a file" if path.exists() else "does not exist"
    except OSError as error:
        problem = f"cannot be opened ({error.strerror})"
    cure = "Download it first." if "://" in str(file.source) else "Give the path of a data file."
    raise DataError(f"{file.source} {problem}. {cure}")


def load(file: DataFile) -> Sheet:
    """Return the table that a file or a pandas object holds."""
    if not file.is_path:
        sheet = Sheet(file, Origin())
        frames.from_pandas(sheet, file.source)
        return sheet
    path = path_of(file)
    try:
        _check_size(Sheet(file, Origin(path=str(path))), path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be read ({error.strerror}). Check its permissions.") from error
    sheet = Sheet(file, Origin(path.name, str(path), hashlib.sha256(content).hexdigest()))
    try:
        content, is_workbook = _unpack(sheet, content)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise sheet.error(f"It cannot be unpacked ({error}). Download it again, or unpack it.") from error
    if is_workbook:
        _read_workbook(sheet, content)
    elif content.startswith(b"PAR1"):
        frames.from_parquet(sheet, content)
    else:
        content = _decode(sheet, content)
        if not frames.from_weather_file(sheet, content):
            layout.read_text(sheet, content)
    return sheet


def _check_size(sheet: Sheet, size: int) -> None:
    if size > LARGEST_FILE:
        raise sheet.error(
            f"It holds more than the limit of {LARGEST_FILE / 1e9:g} GB. Split it, or thin it out."
        )


def _unpack(sheet: Sheet, content: bytes) -> tuple[bytes, bool]:
    for _ in range(_DEEPEST_PACKING):
        opener = next((opener for magic, opener in _OPENERS.items() if content.startswith(magic)), None)
        if opener:
            stream = opener(io.BytesIO(content))
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if "xl/workbook.xml" in archive.namelist():
                _check_size(sheet, sum(member.file_size for member in archive.infolist()))
                return content, True
            if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
                raise sheet.error("This kind of workbook (.ods, .xlsb) is not read. Save it as .xlsx or CSV.")
            member = archive.getinfo(_member(sheet, archive.namelist()))
            _check_size(sheet, member.file_size)
            stream = archive.open(member)
        else:
            break
        unpacked = io.BytesIO()
        with stream:
            while piece := stream.read(1 << 24):
                unpacked.write(piece)
                _check_size(sheet, unpacked.tell())
        content = unpacked.getvalue()
    return content, False


def _member(sheet: Sheet, names: list[str]) -> str:
    names = [name for name in names if not re.search(r"/$|(^|/)(__MACOSX|\.)", name)]
    if not sheet.file.sheet:
        # The DWD packs a dozen descriptions of the station beside its one "produkt" file.
        data = [
            n for n in names if not re.search(r"(^|/)(metadaten|readme|licen[sc]e)|\.(pdf|html?)$", n.lower())
        ]
        names = data or names
    return _chosen(sheet, names, "file")


def _chosen(sheet: Sheet, names: list[str], what: str) -> str:
    wanted = sheet.file.sheet
    found = [names[i] for i in matching(wanted, [[name] for name in names])] if wanted else names
    if not names:
        raise sheet.error(f"It has no {what} with data in it.")
    if len(found) != 1:
        raise sheet.error(f"Choose one {what} with the option 'sheet': {listing(found or names)}.")
    return found[0]


def _decode(sheet: Sheet, content: bytes) -> bytes:
    """Return the text as UTF-8, with plain line ends."""
    encoding = encoding_of(content, sheet.file.encoding)
    for pattern, what in _NOT_TABLES.items():
        if re.match(pattern, content[:1000].removeprefix(codecs.BOM_UTF8)):
            raise sheet.error(f"This is {what}, not a table. Download or save the data as CSV or .xlsx.")
    if encoding or not content.isascii():
        try:
            content = content.decode(encoding or "utf-8").encode()
        except UnicodeError as error:
            if encoding:
                raise sheet.error(
                    f"It is not {encoding} text. Name its code page with the option 'encoding'."
                ) from error
            # Digits are the same in every code page, so a wrong guess can garble only names.
            content = content.decode("cp1252", errors="replace").encode()
            sheet.guessed_encoding = True
        content = content.replace(codecs.BOM_UTF8, b"")
    content = content.rstrip(b"\x00\x1a")
    if b"\x00" in content:
        raise sheet.error("It is not text, a workbook or Parquet. Save the data as CSV or .xlsx.")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _read_workbook(sheet: Sheet, content: bytes) -> None:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            if not sheet.file.sheet and len(names) > 1:
                names = [name for name in names if layout.has_table(_as_text(book[name], 200))]
            text = _as_text(book[_chosen(sheet, names, "sheet")])
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise sheet.error(f"The workbook cannot be read ({error}). Save it again, or as CSV.") from error
    layout.read_text(sheet, text)


def _as_text(page: Any, most_rows: int | None = None) -> bytes:
    """Write a worksheet as CSV, row for line, so that it is read like any other table."""
    page.reset_dimensions()  # some exporters state a wrong size
    rows = [
        [_cell_text(value) for value in row] for row in page.iter_rows(max_row=most_rows, values_only=True)
    ]
    if not any(any(row[1:]) for row in rows):
        # A CSV file that was opened with the wrong separator has each of its lines in one cell.
        return "\n".join("".join(row) for row in rows).encode()
    width = max(map(len, rows))
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode()


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal shows that the point is not a thousands mark.
        text = str(int(value)) if value.is_integer() else repr(value)
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, datetime.datetime):
        # A date that was filled down a column drifts by some milliseconds.
        nearest = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        value = nearest if abs(nearest - value) < datetime.timedelta(milliseconds=10) else value
        return str(value.isoformat(" "))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else re.sub(r"[\r\n\t]+", " ", str(value))
