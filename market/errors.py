"""The errors that a user is meant to read, and two functions that help to word them."""

from collections.abc import Iterable
from difflib import get_close_matches
from heapq import nlargest
from itertools import pairwise
from numbers import Integral


class InputError(ValueError):
    """Bad input or usage. The message names the place, the cause and the remedy."""


class RuleError(RuntimeError):
    """A policy or a strategy broke a rule of the market. The message names it."""


class PolicyError(RuleError):
    """A policy returned a path that cannot be offered. The caller that knows the policy's name adds it."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or else lists the first few known words."""
    words = {name.casefold(): name for name in known}
    word = word.casefold()[:100]
    pairs = set(pairwise(word))  # difflib takes seconds over 100,000 names, so it gets only the most similar
    likeliest = nlargest(1000, words, key=lambda name: len(pairs.intersection(pairwise(name[:100]))))
    if near := get_close_matches(word, likeliest, n=1):
        return f'Did you mean "{words[near[0]]}"?'
    names = list(words.values())
    if not names:
        return "None is defined."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def check_count(name: str, count: object, least: int, most: int) -> None:
    """Raise an `InputError` unless `count` is a whole number from `least` to `most`."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) <= most:
        raise InputError(f"{name} is {count!r}, but it must be a whole number from {least:,} to {most:,}.")
