"""Numbers as people write them, with currency signs and either decimal mark."""

import re
from collections.abc import Iterable

from scenarios.io.tables.cells import Cell, CellError

DECIMAL_MARKS = {"point": ".", "comma": ","}

_LARGEST = 1e15  # past any limit of a scenario, and still exact
_WORDS = "eur|euros?|gbp|usd|chf|sek|nok|dkk|pln|czk|s?fr|kr|zł|kč|ft|lei|руб|円|元"
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₩₽₺₴₪￥]|[A-Z]{{3}}|(?i:{_WORDS}))\.?"
_AMOUNT = re.compile(
    rf"(?P<before>{_CURRENCY})? ?(?P<sign>[-−+])? ?"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ ]{0,40}\d)?)(?P<power>[eE][-+]?\d\d?)?"
    rf"(?:[.,][-–—]{{0,2}})? ?(?P<after>{_CURRENCY})?(?: ?min(?:s|utes)?)?"
)
_SHAPES = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}'’ ]\d\d)*(?:[{group}'’ ]\d{{3}})+)(?:[{mark}]\d+)?")
    for mark, group in (".,", ",.")
}
_CODES = {"€": "EUR", "£": "GBP"}


def _readings(digits: str) -> dict[str, str]:
    """The plain number under each decimal mark that it allows."""
    return {
        mark: re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        for mark, shape in _SHAPES.items()
        if shape.fullmatch(digits)
    }


class Amounts:
    """Reads one table's numbers. Those that allow only one decimal mark settle the rest."""

    def __init__(
        self,
        cells: Iterable[Cell],
        decimal: str | None,
        delimiter: str | None,
        notes: list[str],
        has_flags: bool = True,
    ) -> None:
        matches = map(_AMOUNT.fullmatch, {cell.text for cell in cells if cell.number is None})
        readings = [_readings(match["digits"]) for match in matches if match]
        marks = {next(iter(each)) for each in readings if len(each) == 1}
        self._told = DECIMAL_MARKS[decimal] if decimal else None
        self._mark = self._told or (marks.pop() if len(marks) == 1 else None)
        self._delimiter = delimiter
        self._notes = notes
        self._remedy = "Give --decimal point or --decimal comma." if has_flags else "Write it like 1250 or 1.2500."
        self._assumed = False
        self.currencies: set[str] = set()
        """The codes that cells gave, or that their signs can only mean."""

    def number(self, cell: Cell, key: str) -> float:
        value = cell.number if cell.number is not None else self._parse(cell, key)
        if abs(value) > _LARGEST:
            raise CellError(cell, f"{key} cannot be as large as {cell.quoted}. Correct it.")
        return int(value) if float(value).is_integer() else float(f"{value:.15g}")

    def _parse(self, cell: Cell, key: str) -> float:
        match = _AMOUNT.fullmatch(cell.text.lstrip("'"))
        readings = _readings(match["digits"]) if match else {}
        if not match or not readings:
            raise CellError(cell, f"{key} must be a number, not {cell.quoted}. Write it like 1250 or 2.5.")
        if self._told and self._told not in readings:
            raise CellError(cell, f"{cell.quoted} has another decimal mark than --decimal says. Change one of them.")
        currency = match["before"] or match["after"] or ""
        if re.fullmatch("[A-Z]{3}", code := _CODES.get(currency, currency)):
            self.currencies.add(code)
        plain = next(iter(readings.values()))
        if len(set(readings.values())) > 1:
            plain = readings[self._mark or self._settle(cell, match["digits"], bool(currency), readings)]
        return float(plain + (match["power"] or "")) * (-1 if match["sign"] in ("-", "−") else 1)

    def _settle(self, cell: Cell, digits: str, is_money: bool, readings: dict[str, str]) -> str:
        if is_money:
            mark = "." if "," in digits else ","  # prices are not written to three decimals
        elif self._delimiter == "," and not ("." in digits and digits.endswith("0")):
            mark = "."  # a spreadsheet parts cells by commas only where its decimal mark is the point
        else:
            raise CellError(
                cell,
                f"{cell.quoted} is {float(readings['.']):g} with a decimal point and {float(readings[',']):g} with a "
                f"decimal comma, and nothing in the table says which. {self._remedy}",
            )
        if not self._assumed:
            self._assumed = True
            self._notes.append(
                f"{cell.quoted} in cell {cell.place} was read as {readings[mark]}. If that is wrong, give --decimal."
            )
        return mark
