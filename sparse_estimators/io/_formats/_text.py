"""Tables of numbers, as spreadsheets and editors save them."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._arrays import Array
from .._format import Format, Source, Writer, check_size
from .._picture import Picture

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_SLIP = re.compile(r"[-+(]?\.?\d\S*|#\S+|n/?a", re.IGNORECASE)  # Meant as a number, not as a heading.
_STAMP = re.compile(r"\d{1,4}([-/.:])\d\d?\1\d{1,4}([T .,][\d:.+Z ]*)?|\d\S*\.[a-z]{3,4}", re.IGNORECASE)  # Or a file.
_TOTAL = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/0]+[!?])")  # Not a spreadsheet's error, such as #DIV/0!
_BINARY_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".dcm", ".pkl")
_BYTES_PER_CHARACTER = 32  # That parsing takes at its peak.
_Rows = list[tuple[int, list[str]]]  # With their line numbers.


def _decode(data: bytes, errors: str = "strict") -> str:
    """The text, by its byte-order mark or its zero bytes. Numbers are the same in every 8-bit code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors)
    if data.count(0) > len(data) // 3:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be", errors)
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
    numeric = [
        line.strip() for _, line in lines if re.fullmatch(r"[-+\d\s.,;|'\"eE]*", line) and re.search(r"\d", line)
    ]
    # Where every line has text, the last one is the surest to be no title.
    sample = numeric or [line.strip() for _, line in lines if re.search(r"\d", line)][-1:]
    body = re.sub(r'"[^"\n]*"', "0", "\n".join(sample))
    spaced = numeric and re.search(r"\d +[-+\d]", body)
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


def _is_label(cell: str) -> bool:
    """Whether this is text such as a file's name or a date, rather than a number, a blank or a mistyped number."""
    return bool(
        _STAMP.fullmatch(cell)
        or (re.search(r"[^\W\d]", cell) and not (_NUMBER.fullmatch(cell) or _SLIP.fullmatch(cell)))
    )


def _without_labels(rows: _Rows) -> _Rows:
    """The rows without the columns that hold text from the top of the table to its end."""
    with_numbers = [cells for _, cells in rows if any(map(_NUMBER.fullmatch, cells))]
    width = len(with_numbers[-1]) if with_numbers else 0
    table = [cells for cells in with_numbers if len(cells) == width]
    labels = {column for column in range(width) if len(table) > 1 and all(_is_label(cells[column]) for cells in table)}
    return [
        (number, [cell for column, cell in enumerate(cells) if column not in labels] if len(cells) == width else cells)
        for number, cells in rows
    ]


def _named_column(rows: _Rows, names: Sequence[str]) -> _Rows | None:
    """The one column whose heading begins like one of the `names`, with or without a plural's s."""
    stems = tuple(name.removesuffix("s") for name in names)
    for index, (_, headings) in enumerate(rows[:-1]):
        if any(map(_NUMBER.fullmatch, headings)):
            continue
        found = [
            i for i, text in enumerate(headings) if any(w.startswith(stems) for w in re.split(r"[\W_]", text.lower()))
        ]
        below = rows[index + 1 :] if len(found) == 1 < len(headings) else []
        if below and not any(map(_NUMBER.fullmatch, below[0][1])) and len(below) > 1:
            below = below[1:]  # A row of units.
        if below and all(len(cells) == len(headings) for _, cells in below):
            return [(number, [cells[found[0]]]) for number, cells in below]
        if below and len(below[0][1]) == len(headings):
            return None
    return None


def _body(rows: _Rows) -> _Rows:
    """The rows without titles, headings, a data frame's index, and the empty columns at the sides."""
    start = next(
        (i for i, (_, cells) in enumerate(rows) if any(cells) and all(map(_NUMBER.fullmatch, filter(None, cells)))),
        None,
    )
    if start is None:
        raise ValueError("no line holds only numbers")
    width = len(rows[start][1])
    for index, (_, cells) in enumerate(rows[:start]):
        if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells) == width or (
            len(cells) == 1 and _SLIP.fullmatch(cells[0])
        ):
            start = min(start, index)  # Data with a slip in them, not a heading.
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


def read_table(path: Path, *, one_list: bool = False, names: Sequence[str] = ()) -> Array:
    """The numbers of a text file, as rows and columns. Columns of text are left out.

    With `one_list`, a single row or column is expected; of several columns, that under one of the `names` is taken.
    """
    check_size(path, (path.stat().st_size,), f"V{_BYTES_PER_CHARACTER}")
    try:
        text = _decode(path.read_bytes())
        if "\0" in text:
            raise ValueError("it is neither text nor of a supported format")
        rows, separator = _split(text)
        if totals := [number for number, cells in rows[-1:] if any(map(_TOTAL.fullmatch, cells))]:
            raise ValueError(f"line {totals[0]} sums up the others; remove it")
        if one_list and (column := _named_column(rows, names)):
            return _numbers(column, separator)
        rows = _body(_without_labels(rows))
        return _numbers(_rejoin(rows) if one_list and separator == "," else rows, separator)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"Cannot read {path} as a table of numbers: {str(error)[:300]}.") from error


def _recognises(source: Source) -> bool:
    return not source.path.name.lower().endswith(_BINARY_SUFFIXES) and "\0" not in _decode(source.head, "replace")


def _read(source: Source) -> Picture:
    return Picture(read_table(source.path, one_list=source.options.get("one_list", False), names=source.names))


def _check(like: Picture, keep_float: bool) -> None:
    if like.ndim > 2 or like.dtype.kind == "c" or like.alpha is not None:
        raise ValueError(f"A table cannot hold {like.dtype} of shape {like.shape}, nor alpha. Write a .npy file.")


def _write(path: Path, picture: Picture) -> None:
    np.savetxt(path, np.asarray(picture.values), fmt="%s", delimiter="," if path.suffix.lower() == ".csv" else " ")


_WRITER = Writer((".csv", ".txt"), _write, _check, true_value=1)
FORMAT = Format("a table of numbers", _recognises, _read, options=("one_list",), writer=_WRITER)
