"""Reading tables as people and spreadsheets save them."""

import codecs
import contextlib
import csv
import io
import itertools
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epibench.data.limits import LIMITS
from epibench.errors import InputError, warn
from epibench.io.tsv import from_cell
from epibench.io.workbooks import is_workbook, worksheets

Fits = Callable[[Sequence[str]], bool]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;,|"
_HEADER_WITHIN_LINES = 50
NO_NUMBER = {"", "nan", "na", "null", "none", "#n/a"}
# 1,234 or 1.234: a decimal in one country and a thousand in another.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Columns:
    """A table's cells as text, by column. ``preamble`` is what stands above its header."""

    source: object
    cells: dict[str, list[str]]
    lines: list[int]
    separator: str = ""
    preamble: str = ""

    def take(self, rows: Iterable[int]) -> "Columns":
        """Give some of the rows, in order."""
        chosen = list(rows)
        if len(chosen) == len(self.lines):
            return self
        cells = {name: [column[row] for row in chosen] for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=[self.lines[row] for row in chosen])


def read_text(path: str | os.PathLike[str]) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or a Western code page, with any line ending."""
    try:
        size = os.stat(path).st_size
        LIMITS.check(path, table_bytes=size)
        with Path(path).open("rb") as file:
            content = file.read(size + 1)
            if len(content) > size:
                content += file.read(LIMITS.table_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    LIMITS.check(path, table_bytes=len(content))  # a pipe states no size
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:4].count(0) == 2:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
        guessed = re.search(r"\S*[^\x00-\x7fµ\xa0]\S*", text)
        if guessed and "\0" not in text:
            warn(
                f"{path}: not UTF-8, so read as Windows-1252, which gives {guessed[0][:40]!r}; "
                "if that is wrong, save it as UTF-8"
            )
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as TSV or CSV in UTF-8")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_table(path: str | os.PathLike[str], required: Sequence[str] = ()) -> pd.DataFrame:
    """Read a TSV, CSV or Excel file, whatever its encoding and separator.

    Lines above the header, empty rows and space around cells are left out.

    Parameters
    ----------
    path : path
        The file. Excel needs ``epibench[excel]``.
    required : sequence of str
        Columns that must be there, in lower case.

    Returns
    -------
    pandas.DataFrame
        Every cell as text, empty for ``n/a``. Column names are in lower case, with underscores
        for spaces. The index is each row's line number.
    """
    columns = read_columns(path, required)
    cells = np.array(list(columns.cells.values()), object).reshape(
        len(columns.cells), len(columns.lines)
    )
    table = pd.DataFrame(cells.T, columns.lines, list(columns.cells), dtype=object)
    table.attrs["separator"] = columns.separator
    return table


def read_columns(
    path: str | os.PathLike[str],
    required: Sequence[str],
    fits: Fits = lambda names: False,
    tabulate: Callable[[str], str] = str,
) -> Columns:
    """Read a workbook's one table, or a text file, which ``tabulate`` may first rewrite."""
    if not is_workbook(path):
        return split_columns(path, tabulate(read_text(path)), required, fits)
    texts = {title: text for title, text in worksheets(path).items() if text.strip()}
    tables = []
    for title, text in texts.items():
        with contextlib.suppress(InputError):
            _find_header(path, text.splitlines(), required, fits)
            tables.append(title)
    if required and len(tables) > 1:
        raise InputError(
            f"{path}: the worksheets {', '.join(tables)} each hold such a table; put all rows on "
            "one, with a column for the file or patient, or hide the others"
        )
    return split_columns(path, texts[(tables or [*texts])[0]] if texts else "", required, fits)


def split_columns(
    path: object, text: str, required: Sequence[str], fits: Fits = lambda names: False
) -> Columns:
    """Split a table's text. Its header has the ``required`` columns, or is one that ``fits``."""
    if '" ' in text:
        # The csv module refuses space after a closing quote.
        text = re.sub(r'(?<=[^"\t,;]") +(?=[\t,;\n])', "", text)
    lines = io.StringIO(text).readlines()
    first, separator = _find_header(path, lines, required, fits)
    rows = _split(path, lines, first, separator)
    header = _names(rows.pop(first + 1))
    named = [name for name in header if name]
    for name in {name for name in named if named.count(name) > 1}:
        raise InputError(f"{path}: two columns are called {name}; rename or remove one")
    width = len(header)
    body = {}
    for line, cells in rows.items():
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under a header of {width}; "
                f"put quotes around cells that hold {separator!r}"
            )
        # Files joined end to end repeat their header.
        if any(cells) and (cells[0].lower() != header[0] or _names(cells) != header):
            body[line] = ["" if cell in ("n/a", "N/A") else from_cell(cell) for cell in cells]
            body[line] = (body[line] + [""] * width)[:width]
    columns = {name: [row[at] for row in body.values()] for at, name in enumerate(header) if name}
    return Columns(path, columns, list(body), separator, "".join(lines[:first]))


def _names(cells: Sequence[str]) -> list[str]:
    return ["_".join(cell.lower().lstrip("#").split()) for cell in cells]


def _find_header(
    path: object, lines: list[str], required: Sequence[str], fits: Fits
) -> tuple[int, str]:
    """Give the header's line and separator: of the lines with the columns, the first widest."""
    filled = ((number, line) for number, line in enumerate(lines) if line.strip(" \n\t;,|"))
    found = []
    for number, line in itertools.islice(filled, _HEADER_WITHIN_LINES):
        for separator in f"{_SEPARATORS} " if len(required) > 1 else _SEPARATORS:
            if separator not in line and separator != "\t":
                continue
            cells = next(csv.reader([line[:65536]], delimiter=separator, skipinitialspace=True))
            names = [name for name in _names(cells) if name]
            found.append((number, separator, names))
        fitting = [
            one
            for one in found
            if one[0] == number and (set(required) <= set(one[2]) or one[1] != " " and fits(one[2]))
        ]
        if fitting and (required or max(len(one[2]) for one in fitting) > 1):
            return max(fitting, key=lambda one: len(one[2]) * (one[1] != " "))[:2]
    if not found:
        raise InputError(f"{path}: the file is empty; it needs at least a header line")
    if not required:
        return found[0][:2]
    names = max(found, key=lambda one: (len(set(required) & set(one[2])), -one[0], len(one[2])))[2]
    missing = " or ".join(name for name in required if name not in names)
    raise InputError(
        f"{path}: no column is called {missing}; the header reads {', '.join(names)[:200]}"
    )


def _split(path: object, lines: list[str], first: int, separator: str) -> dict[int, list[str]]:
    # A TSV may hold a bare quote, as in 5" grid, so it gets a second reading without quoting.
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE)[: 1 + (separator == "\t")]:
        reader = csv.reader(
            (line.strip() if separator == " " else line for line in lines[first:]),
            delimiter=separator,
            quoting=quoting,  # type: ignore[arg-type]
            skipinitialspace=True,
            strict=True,
        )
        rows, line = {}, first + 1
        try:
            for cells in reader:
                rows[line] = [cell.strip() for cell in cells]
                line = first + reader.line_num + 1
        except csv.Error as error:
            problem = f"{path}, line {line}: {error}; check the quotes in that row"
        else:
            return rows
    raise InputError(problem)


def to_numbers(table: Columns, columns: Sequence[str]) -> dict[str, NDArray[np.float64]]:
    """Convert columns to numbers, with NaN for empty cells.

    The decimal mark is the one that the columns themselves show. Where they leave it open,
    as with ``1,234`` alone, the table is refused.
    """
    # Spreadsheets separate cells with semicolons where the decimal mark is a comma.
    continental = table.separator == ";"
    with contextlib.suppress(ValueError):
        numbers = {
            name: np.array([float(cell or "nan") for cell in table.cells[name]]) for name in columns
        }
        if not continental and not any(np.isinf(values).any() for values in numbers.values()):
            return numbers
    cells = {name: [re.sub(r"[\s'’]", "", cell) for cell in table.cells[name]] for name in columns}
    shown = {
        mark[1]
        for cell in itertools.chain(*cells.values())
        if not _GROUPED.fullmatch(cell) and (mark := re.search(r"([.,])\d*(e.*)?$", cell, re.I))
    }
    if continental and not shown:
        shown = {","}

    def convert(name: str, line: int, cell: str) -> float:
        if cell.lower() in NO_NUMBER:
            return np.nan
        text, place = cell.replace("−", "-"), f"{table.source}, line {line}: {name} {cell[:40]!r}"
        if _GROUPED.fullmatch(text) and shown != {text[-4]}:
            raise InputError(
                f"{place} may be a decimal or a thousand; write numbers with a decimal point "
                "and no thousands separator"
            )
        if "," in text and "." in text:
            text = text.replace("," if text.rfind(",") < text.rfind(".") else ".", "")
        try:
            if np.isfinite(number := float(text.replace(",", "."))):
                return number
        except ValueError:
            pass
        raise InputError(f"{place} is not a finite number; write it as in 12.5")

    return {
        name: np.array([convert(name, *row) for row in zip(table.lines, cells[name], strict=True)])
        for name in columns
    }
