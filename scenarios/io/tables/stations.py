"""Finds the scenario's station that a cell names."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import Cell, CellError, check_computed, tidy

_EVENTS = {
    **dict.fromkeys(("a", "arr", "arrive", "arrives", "arrival", "an", "ank"), "arrive"),
    **dict.fromkeys(("d", "dep", "depart", "departs", "departure", "ab", "abf", "v", "p"), "depart"),
}
_LAST_WORD = re.compile(r"(.*[\s(,.])(\w+)\W*")
_FIRST_WORD = re.compile(r"(\w+)\W+(.*)")
_BRACKETED = re.compile(r"(.+)\((.+)\)")


def event(text: str) -> str | None:
    """`arrive` or `depart`, for the marks that printed timetables put beside a station."""
    return _EVENTS.get(fold(text))


def _bare(text: str) -> str:
    return fold(text).replace(" ", "")


class Stations:
    def __init__(self, stations: Sequence[dict[str, Any]]) -> None:
        self._labels = {each["id"]: each.get("name") for each in stations}
        self._indices: list[tuple[Callable[[str], str], dict[str, list[str]]]] = []
        # The closer spelling wins, and then an id over a name or a code.
        for spell in (tidy, lambda text: tidy(text).casefold(), _bare):
            for keys in (("id",), ("name", "code")):
                index = defaultdict(list)
                for each in stations:
                    for word in {spell(each[key]) for key in keys if key in each}:
                        index[word].append(each["id"])
                self._indices.append((spell, dict(index)))
        self._matches: dict[str, list[str]] = {}

    def matches(self, text: str) -> list[str]:
        if text not in self._matches:
            self._matches[text] = self._look_up(text) or self._unpadded(text) or self._both_ways(text)
        return self._matches[text]

    def is_spelt_alike(self, text: str) -> bool:
        """With the very same accents."""
        return any(spell(text) in index for spell, index in self._indices[:4])

    def split(self, text: str) -> tuple[str, str | None]:
        """A label such as "Aston dep." as its station and its event."""
        if len(text) < 200 and not self.matches(text):
            if (last := _LAST_WORD.fullmatch(text)) and event(last[2]):
                return last[1].rstrip(" (,."), event(last[2])
            if (first := _FIRST_WORD.fullmatch(text)) and event(first[1]) and self.matches(first[2]):
                return first[2], event(first[1])
        return text, None

    def find(self, cell: Cell) -> str:
        check_computed(cell)
        found = self.matches(cell.text)
        if len(found) == 1:
            return found[0]
        if found:
            raise CellError(cell, f"{cell.quoted} could be {self._list(found, ' or ')}. Write the station's id.")
        raise CellError(cell, f"{cell.quoted} is not a station of the scenario. {self._remedy(cell.text)}")

    def _look_up(self, text: str) -> list[str]:
        return next((index[word] for spell, index in self._indices if (word := spell(text)) in index), [])

    def _unpadded(self, text: str) -> list[str]:
        """Spreadsheets drop the leading zeros of an id."""
        if not text.isdecimal():
            return []
        return [each for each in self._labels if each.lstrip("0") == text.lstrip("0")]

    def _both_ways(self, text: str) -> list[str]:
        """As in "Aston (AST)"."""
        parts = _BRACKETED.fullmatch(text[:200])
        return [each for each in self._look_up(parts[1]) if each in self._look_up(parts[2])] if parts else []

    def _remedy(self, text: str) -> str:
        word, known = _bare(text[:100]), self._indices[-1][1] | self._indices[-2][1]
        close = get_close_matches(word, known, n=3)
        close += [name for name in known if min(len(name), len(word)) > 3 and (word in name or name in word)]
        if near := list(dict.fromkeys(each for name in close for each in known[name])):
            return f"Did you mean {self._list(near[:4], ' or ')}?"
        more = ", ..." if len(self._labels) > 12 else "."
        return f"Choose from: {self._list(list(self._labels)[:12], ', ')}{more}"

    def _list(self, ids: list[str], joint: str) -> str:
        names = (self._labels[each] for each in ids)
        return joint.join(
            f'"{name}" ({each})' if name and name != each else f'"{each}"'
            for each, name in zip(ids, names, strict=True)
        )
