"""Tables and cells, the common form of CSV files and workbooks, and the limits on their size."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from market.errors import InputError
from scenarios.io.tables.units import Unit

MAX_CELLS = 2_000_000
MAX_ROWS = 200_000  # below the first
MAX_CELL_LENGTH = 32_767  # characters, as in Excel
TOO_LONG = f"the cell has more than the limit of {MAX_CELL_LENGTH:,} characters. Shorten it."
TOO_MANY_CELLS = f"the table has more than the limit of {MAX_CELLS:,} cells. Split it, or delete what is not needed."
UNSAVED = "#UNSAVED!"
"""The text of a cell that has a formula but no saved value."""

_CONTROLS = [code for code in (*range(32), 127) if not chr(code).isspace()]
_INVISIBLE = dict.fromkeys([*_CONTROLS, *map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad")])
_FORMULA_ESCAPE = re.compile(r"^'(?=\s*[=+\-@])")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
# A pattern, because new error values appear and CSV files translate them: #CALC!, #WERT!, #¡VALOR!, Err:502.
_FORMULA_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/0]{2,15}[!?]|#N/?[ADV]|#GETTING_DATA|Err:5\d\d")


class Cell(NamedTuple):
    text: str
    row: int
    column: int
    number: float | None = None
    """The value, if a workbook stores the cell as a number. The text then need not be parsed."""
    unit: Unit | None = None
    """The unit that the cell's heading gives it."""
    hides_seconds: bool = False
    """Whether it is a workbook's time that is shown as hours and minutes."""

    @property
    def place(self) -> str:
        """The reference of the cell, such as B7."""
        letters, rest = "", self.column
        while rest:
            rest, digit = divmod(rest - 1, 26)
            letters = chr(65 + digit) + letters
        return f"{letters}{self.row}"

    @property
    def quoted(self) -> str:
        return f'"{self.text[:57]}..."' if len(self.text) > 60 else f'"{self.text}"'


Row = dict[int, Cell]
"""The non-empty cells of a row, by column number from 1. A table leaves out empty rows."""


class CellError(Exception):
    """An error in one cell. `Table.error` adds the file name and the cell's reference to the message."""

    def __init__(self, cell: Cell, message: str) -> None:
        super().__init__(message)
        self.cell = cell


@dataclass(frozen=True)
class Table:
    file: str
    rows: list[Row]
    sheet: str | None = None
    delimiter: str | None = None
    widths: dict[int, int] | None = None
    """For delimited text, how many fields each row has, empty ones included."""
    has_hidden: bool = False
    """Whether some cells are in hidden rows or columns."""

    def error(self, cell: Cell, message: str) -> InputError:
        sheet = f'sheet "{self.sheet}", ' if self.sheet else ""
        return InputError(f"{self.file}:{cell.row}: {sheet}row {cell.row}, cell {cell.place}: {message}")


def clean_text(text: str) -> str:
    """Normalise a cell's text. Remove invisible characters, extra spaces, and the escapes in '=1 and ="007".

    Those escapes only stop a spreadsheet from reading text as a formula or a number.
    """
    if text.isascii() and text.isalnum():
        return text
    text = " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())
    formula = _TEXT_FORMULA.fullmatch(text)
    return (formula[1] if formula else _FORMULA_ESCAPE.sub("", text)).strip()


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS + 1:
        raise InputError(
            f"{name}: the table has more than the limit of {MAX_ROWS:,} rows. Split it, or delete what is not needed."
        )


def has_failed(cell: Cell) -> bool:
    """Whether the cell's formula gave an error, or has no saved value."""
    return bool(_FORMULA_ERROR.fullmatch(cell.text))


def check_computed(cell: Cell) -> None:
    if cell.text == UNSAVED:
        raise CellError(cell, "its formula has no saved value. Open the workbook in a spreadsheet and save it again.")
    if has_failed(cell):
        raise CellError(cell, f"its formula failed with {cell.text}. Mend it, or type the value.")
