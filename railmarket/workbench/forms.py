"""Reads a form that the page has sent, and lists the fields for a policy's options."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from market.errors import InputError
from market.times import parse_time
from railmarket.simulation.config import option_fields
from scenarios.io.yaml_writer import flow

Form = dict[str, Any]

PROTOCOLS = ("rounds", "coordinated")


def options_form(policy: str) -> list[Form]:
    return [
        {
            "name": name,
            "default": _default_text(field.default),
            "description": field.metadata.get("description", ""),
        }
        for name, field in option_fields(policy).items()
    ]


def _default_text(value: Any) -> str:
    return value if isinstance(value, str) else flow(value) if isinstance(value, int | float) else ""


class FormError(InputError):
    """An error with a message for each invalid field, by its name."""

    def __init__(self, faults: Mapping[str, str]) -> None:
        super().__init__(" ".join(faults.values()))
        self.faults = dict(faults)


class FormReader:
    """Reads the fields of a form that was sent. It collects their faults, and `check` raises them all at once."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self._given = given
        self.faults: dict[str, str] = {}

    def text(self, name: str, *, required: bool = False) -> str:
        given = self._given.get(name)
        text = "" if given is None else str(given).strip()
        if required and not text:
            self.faults[name] = "Fill this in."
        return text

    def choice(self, name: str, choices: Collection[str]) -> str:
        if (text := str(self._given.get(name))) not in choices:
            self.faults[name] = "Choose one from the list."
        return text

    def integer(self, name: str, least: int, most: int) -> int:
        text = self.text(name)
        if text.isdecimal() and len(text) < 30 and least <= int(text) <= most:
            return int(text)
        self.faults[name] = f"Give a whole number from {least:,} to {most:,}."
        return least

    def seed(self) -> int:
        return self.integer("seed", 0, 2**64 - 1)

    def positive(self, name: str) -> float | None:
        """A number above 0, or None if the field is empty."""
        if not (text := self.text(name)):
            return None
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not 0 < number < math.inf:
            self.faults[name] = "Give a number above 0, such as 2.5, or leave it empty."
        return int(number) if number.is_integer() else number

    def time(self, name: str) -> str:
        try:
            parse_time(text := self.text(name))
        except ValueError:
            self.faults[name] = "Give a time, such as 7:30."
        return text

    def headings(self) -> dict[str, str]:
        """The key for each heading, from lines such as `Cena=charge`. A line may be in quotes, as errors show it."""
        mapping = {}
        for line in filter(None, map(str.strip, self.text("headings").splitlines())):
            pair = line[1:-1] if line[0] == line[-1] == '"' else line
            text, _, key = (part.strip() for part in pair.rpartition("="))
            if text and key:
                mapping[text] = key
            else:
                self.faults["headings"] = f'{line[:60]}: write the heading, "=" and its key, as in "Cena=charge".'
        return mapping

    def check(self) -> None:
        if self.faults:
            raise FormError(self.faults)
