"""What routes take: the desk, and the text of a form's fields."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated

from fastapi import Depends, Request

from market.errors import InputError
from railmarket.workbench.session import Desk


def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


TheDesk = Annotated[Desk, Depends(_desk)]


class FormError(InputError):
    """A message for each field at fault, by its name."""

    def __init__(self, faults: Mapping[str, str]) -> None:
        super().__init__(" ".join(faults.values()))
        self.faults = dict(faults)


class Entries:
    """Reads fields, and gathers their faults so that `check` can report them all at once."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self._given = given
        self.faults: dict[str, str] = {}

    def text(self, name: str, *, needed: bool = False) -> str:
        given = self._given.get(name)
        text = "" if given is None else str(given).strip()
        if needed and not text:
            self.faults[name] = "Fill this in."
        return text

    def choice(self, name: str, choices: Collection[str]) -> str:
        if (text := str(self._given.get(name))) not in choices:
            self.faults[name] = "Choose one from the list."
        return text

    def whole(self, name: str, least: int, most: int) -> int:
        text = self.text(name)
        if text.isdecimal() and len(text) < 30 and least <= int(text) <= most:
            return int(text)
        self.faults[name] = f"Give a whole number from {least:,} to {most:,}."
        return least

    def seed(self) -> int:
        return self.whole("seed", 0, 2**64 - 1)

    def positive(self, name: str) -> float | None:
        """None if it is left empty."""
        if not (text := self.text(name)):
            return None
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not 0 < number < math.inf:
            self.faults[name] = "Give a number above 0, such as 2.5, or leave it empty."
        return int(number) if number.is_integer() else number

    def check(self) -> None:
        if self.faults:
            raise FormError(self.faults)
