"""Tables of data in CSV and TSV files, as spreadsheets and instruments save them."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.formats.numerals import UnreadableError, enclose_all, is_numeral, marks_shown, plain_forms
from veribox.messages import listing, plain, quoted

MAX_BYTES = 100 * 2**20

Row = tuple[int, list[str]]  # the line where it ends, and its cells

_DELIMITERS = ("\t", ";", "|", ",", " ")  # among equals, the first; a space stands for any run of blanks
_PREVIEW = 500  # lines in which to find the delimiter and the header
_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_LE, codecs.BOM_BE)}
_COMMENT = re.compile(r"#(?![A-Z]+(?:/0!|/[A-Z]+|[!?])|#*$)")  # but not #N/A, #DIV/0! or ####
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average)\s*:?", re.IGNORECASE)


def _decoded(data: bytes) -> str:
    """Only names can differ between code pages: the digits are the same in all."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive: save the table as CSV")
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 4 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the file is not valid {encoding.upper()}") from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("this is not a text file")
    return re.sub("[\ufeff\u200b\u200e\u200f]", "", text)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Without the empty ones."""
    lines = io.StringIO(text, newline=None)
    source = (line.replace("\t", " ").strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: the quotes do not match ({error})") from None


def _delimiter(text: str) -> str:
    """The one that gives the most numbers."""
    if declared := re.match(r'"?sep=(.)"?\s*$', text[:20].partition("\n")[0]):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int, int]:
        numbers = others = divided = 0
        try:
            for _, cells in islice(_rows(text[:1_000_000], delimiter), _PREVIEW):
                found = sum(map(is_numeral, cells)) * (len(cells) > 1)
                numbers, others = numbers + found, others + (len(cells) - found) * bool(found)
                divided += len(cells) > 1
        except InputError:
            pass  # reported later, if this is the delimiter
        return numbers, -others, divided

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return (
        "\t" if best == " " and 2 * merits["\t"][0] > merits[" "][0] else best
    )  # blanks would hide empty cells


def _without_comments(rows: list[Row], width: int) -> list[Row]:
    """In a first column that holds no numbers, `#1` is one more label."""
    kept = [row for row in rows if not _COMMENT.match(row[1][0])]
    if len(kept) == len(rows) or any(is_numeral(cells[0]) for _, cells in kept):
        return kept
    return [
        (line, cells)
        for line, cells in rows
        if not _COMMENT.match(cells[0]) or (len(cells) == width and re.fullmatch(r"#\d+", cells[0]))
    ]


def _names(cells: Sequence[str]) -> list[str]:
    """A header may stand in a comment, as NumPy writes it."""
    names = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]
    return (
        names[1:]
        if names[0] == "#" and len(names) > 2 and all(names)
        else [names[0].lstrip("# "), *names[1:]]
    )


class Table(Mapping[str, IntervalArray]):
    """Columns by name. Each is read when it is asked for, so the others may hold anything.

    The header is the row with most of the `wanted` names, and all that follows it is data. A file without
    one needs `names`. `decimal` is the decimal mark, for a file that does not show it.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        wanted: Collection[str] = (),
        names: Sequence[str] | None = None,
        decimal: str | None = None,
    ) -> None:
        self._path, self._decimal, self._columns = plain(os.fspath(path)), decimal, dict[str, IntervalArray]()
        try:
            with open(path, "rb") as file:
                data = b"" if os.fstat(file.fileno()).st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
                if max(len(data), os.fstat(file.fileno()).st_size) > MAX_BYTES:
                    raise InputError(f"a table may have up to {MAX_BYTES // 2**20} MB")
            text = _decoded(data)
            self._delimiter = _delimiter(text)
            rows = list(_rows(text, self._delimiter))
            if not rows:
                raise InputError("the file is empty")
            self._names, first = (
                self._header(rows, wanted) if names is None else (list(names), _start(rows, len(names)))
            )
            self._rows = _without_comments(rows[first:], len(self._names))
            self._check_rows()
        except OSError as error:
            raise InputError(f"{self._path} cannot be read: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def _header(self, rows: list[Row], wanted: Collection[str]) -> tuple[list[str], int]:
        candidates = []
        for position, (_, cells) in enumerate(rows[:_PREVIEW]):
            names = _names(cells)
            if names[0] == "#" or (
                cells[0] == "#" and self._delimiter != " "
            ):  # a column that counts the rows
                names = ["#", *_names(["", *cells[1:]])[1:]]
            follows = rows[position + 1][1] if position + 1 < len(rows) else []
            fits = len(follows) == len(names) and any(map(is_numeral, follows))
            if (known := len({*names} & {*wanted})) or (fits and not any(map(is_numeral, names))):
                candidates.append((known, fits, -position, names))
        if not candidates:
            raise InputError("no header names the columns: add one, or name them with --columns x,y")
        _, _, position, names = max(candidates)
        first = -max(earlier for _, _, earlier, same in candidates if same == names)
        if any(any(map(is_numeral, cells)) for _, cells in rows[first:-position][1:]):
            raise InputError(f"rows {rows[first][0]} and {rows[-position][0]} both are headers: keep one")
        return names, 1 - position

    def _check_rows(self) -> None:
        width = len(self._names)
        if not self._rows:
            raise InputError("there are no rows of data")
        for line, cells in self._rows:
            if len(cells) != width and (any(cells[width:]) or self._delimiter == " "):
                hint = "; a number with a decimal comma needs quotes" * (self._delimiter == ",")
                raise InputError(
                    f"row {line} has {len(cells)} cells, for the columns {listing(self._names)}{hint}"
                )
        line, cells = self._rows[-1]
        for k, cell in enumerate(cells):
            if _SUMMARY.fullmatch(cell) and all(other[k : k + 1] != [cell] for _, other in self._rows[:-1]):
                raise InputError(f"row {line} is a summary ({quoted(cell)}), and no measurement: remove it")

    @cached_property
    def _marks(self) -> set[str]:
        return marks_shown(cell for _, cells in self._rows[:10_000] for cell in cells)

    def _cells(self, name: str) -> tuple[list[str], Collection[str]]:
        """Those of a column, and its decimal marks."""
        k = self._names.index(name)
        cells = [row[k] if k < len(row) else "" for _, row in self._rows]
        marks = {self._decimal} if self._decimal else marks_shown(cells) or self._marks
        if not marks and self._delimiter != ";" and not any("," in cell for cell in cells):
            marks = {"."}
        return cells, marks

    def numerals(self, name: str) -> list[str]:
        """The exact decimals of a column that has been read."""
        return [*plain_forms(*self._cells(name))]

    def __getitem__(self, name: str) -> IntervalArray:
        if name not in self:
            raise KeyError(name)
        if self._names.count(name) > 1:
            raise InputError(f"{self._path}: two columns have the name {quoted(name)}")
        if name not in self._columns:
            try:
                self._columns[name] = enclose_all(*self._cells(name))
            except UnreadableError as error:
                line = self._rows[error.position][0]
                raise InputError(f"{self._path}, row {line}, column {quoted(name)}: {error}") from None
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return bool(name) and name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(filter(None, self._names)))

    def __len__(self) -> int:
        return len({*self._names} - {""})


def _start(rows: list[Row], width: int) -> int:
    """Where the data begin in a table without a header: also at a row that is only partly readable."""
    counts = [
        sum(map(is_numeral, cells)) * (len(cells) >= width > len(cells) - cells.count("") - 1)
        for _, cells in rows[:_PREVIEW]
    ]
    if not any(counts):
        raise InputError(f"no row has {width} cells with numbers")
    first = counts.index(max(counts))
    while first and counts[first - 1] and not _COMMENT.match(rows[first - 1][1][0]):
        first -= 1
    return first
