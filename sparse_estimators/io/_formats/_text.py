"""Tables of numbers, as spreadsheets and editors save them."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..._arrays import Array

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_SLIP = re.compile(r"[-+(]?\.?\d\S*|#\S+|n/?a", re.IGNORECASE)  # Meant as a number, not as a heading.
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/0]+[!?])")  # Not a spreadsheet's error, such as #DIV/0!
_Rows = list[tuple[int, list[str]]]  # With their line numbers.


def _decode(data: bytes) -> str:
    """The text, by its byte-order mark or its zero bytes. Numbers are the same in every 8-bit code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if data.count(0) > len(data) // 3:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _split(text: str) -> tuple[_Rows, str]:
    """The rows that are not blank or comments, and their separator."""
    text = unicodedata.normalize("NFKC", text).translate(
        {0x2212: "-", 0x2013: "-"} | dict.fromkeys(map(ord, "°\ufeff\u200b\x1a[]"))
    )
    lines = [(number, _COMMENT.split(line)[0]) for number, line in enumerate(text.splitlines(), 1)]
    numeric = [line.strip() for _, line in lines if re.fullmatch(r"[-+\d\s.,;|'\"eE]*\d[-+\d\s.,;|'\"eE]*", line)]
    body = re.sub(r'"[^"\n]*"', "0", "\n".join(numeric or [line for _, line in lines]))
    spaced = re.search(r"\d +[-+\d]", body)
    separator = next((mark for mark in ";\t|" if mark in body), " " if spaced or "," not in body else ",")
    rows = []
    for number, line in lines:
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = [
            cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
        if any(cells):
            rows.append((number, cells))
    return rows, separator


def _body(rows: _Rows) -> _Rows:
    """The rows without titles, headings, a data frame's index, and the empty columns at the sides."""
    start = next((i for i, (_, cells) in enumerate(rows) if all(map(_NUMBER.fullmatch, filter(None, cells)))), None)
    if start is None:
        raise ValueError("no line holds only numbers; remove any column of text")
    for number, cells in rows[:start]:
        if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells) == len(rows[start][1]) or (
            len(cells) == 1 and _SLIP.fullmatch(cells[0])
        ):
            start = min(start, rows.index((number, cells)))  # Data with a slip in them, not a heading.
    rows = rows[start:]
    counting = [str(k) for k in range(max(len(rows), len(rows[0][1])))]
    if len(rows) > 1 and rows[0][1] == ["", *counting[: len(rows[0][1]) - 1]]:
        rows = [(number, cells[1:]) for number, cells in rows[1:]]
    lead = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    return [(number, cells[lead : max((i + 1 for i, c in enumerate(cells) if c), default=0)]) for number, cells in rows]


def _rejoin(rows: _Rows) -> _Rows:
    """One column of decimal commas, which were taken for separators; it is refused if it may be two columns."""
    whole = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) for _, cells in rows)
    if len(rows) < 2 or not whole or all(len(cells) == 1 for _, cells in rows):
        return rows
    if all(len(cells) == 2 and not re.match(r"0\d", cells[1]) for _, cells in rows):
        raise ValueError(
            f"line {rows[0][0]}: {','.join(rows[0][1])!r} may be one number or two; save one column with points"
        )
    return [(number, [",".join(cells)]) for number, cells in rows]


def _numbers(rows: _Rows, separator: str) -> Array:
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise ValueError(f"line {number} has {len(cells)} value(s), but line {rows[0][0]} has {len(rows[0][1])}")
        if bad := [cell for cell in cells if not _NUMBER.fullmatch(cell)]:
            raise ValueError(f"line {number}: {bad[0]!r} is not a number")
    every = [(number, cell) for number, cells in rows for cell in cells]
    commas, points = ([(number, cell) for number, cell in every if mark in cell] for mark in ",.")
    # A spreadsheet that groups thousands with points writes smaller whole numbers bare.
    marked = commas or (points if separator in ";\t" and len(points) < len(every) else [])
    if (commas and points) or (marked and all(_THOUSANDS.fullmatch(cell) for _, cell in marked)):
        raise ValueError(
            f"line {marked[0][0]}: the mark in {marked[0][1]!r} may be for decimals or thousands; "
            "save the numbers with decimal points and no grouping, separated by commas"
        )
    number, first = rows[0]
    counts = len(rows) > 1 and len(first) > 2 and first == [str(k) for k in range(len(first))]
    if counts and (points or commas or len(rows) == len(first) + 1):
        raise ValueError(f"line {number} may be column numbers or data; remove it, or write its 0 as 0.0")
    return np.array([[float(cell.replace(",", ".")) for cell in cells] for _, cells in rows])


def read_table(path: Path, *, one_list: bool = False) -> Array:
    """The numbers of a text file, as rows and columns. With `one_list`, a single row or column is expected."""
    try:
        text = _decode(path.read_bytes())
        if "\0" in text:
            raise ValueError("it is neither text nor of a supported format")
        rows, separator = _split(text)
        rows = _body(rows)
        return _numbers(_rejoin(rows) if one_list and separator == "," else rows, separator)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"Cannot read {path} as a table of numbers: {error}.") from error
