"""The kinds of single value that a scenario holds. Each checks a value and describes itself in JSON Schema.

A fault's message here is the rest of a sentence whose subject is the key.

What a key carries beside its kind.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from numbers import Integral, Real
from typing import Any

from pydantic import BeforeValidator, Field
from pydantic_core import core_schema

from market.errors import suggest
from market.times import parse_time
from scenarios.io.syntax import spelling
from scenarios.schema.errors import Fault, show
from scenarios.schema.limits import MAX_AMOUNT, MAX_HOURS


@dataclass(frozen=True, eq=False)
class Kind:
    """Goes in `Annotated`, in place of pydantic's own checks, whose unions give one error for each branch."""

    check: Callable[[Any], Any]
    schema: dict[str, Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> dict[str, Any]:
        return dict(self.schema)

    def within(self, value: Any, key: str | int) -> Any:
        """Check a value that lies under a key."""
        try:
            return self.check(value)
        except Fault as fault:
            raise type(fault)(str(fault), key, *fault.place) from None


class UnknownKey(Fault):
    """Its place is the key, and its subject the mapping that holds it."""


def known_keys(value: Any, known: Collection[str]) -> dict[str, Any]:
    """A mapping without its empty values, all of whose keys are known."""
    if type(value) is not dict and not isinstance(value, Mapping):
        raise Fault(f"must be a mapping with keys such as {', '.join(list(known)[:3])}, not {show(value)}.")
    for key in value:
        if key not in known:
            raise UnknownKey(f"has an unknown key {show(key)}. {_remedy(str(key), known)}", str(key))
    return {key: item for key, item in value.items() if item is not None}


def _remedy(key: str, known: Collection[str]) -> str:
    if key.isdecimal():
        return "If it is part of a number, write that with a decimal point and no comma."
    if key.partition(":")[0] in known:
        return "Put a space after the colon."
    if "\xa0" in key:
        return "It holds a no-break space: use plain spaces."
    return suggest(key, known)


def number(noun: str, low: float, high: float, *, whole: bool = False, least: str = "") -> Kind:
    """A finite number from low to high. `least` puts the lower bound in words."""

    def check(value: Any) -> float:
        plain = value
        if type(value) is not int and type(value) is not float:
            if isinstance(value, bool) or not isinstance(value, Real):
                raise Fault(f"must be {noun}, not {show(value)}.{_number_hint(value)}")
            plain = int(value) if isinstance(value, Integral) else float(value)
        if plain < low:
            raise Fault(f"must be at least {least or f'{low:,}'}, not {show(value)}.")
        if plain > high:
            raise Fault(f"must be at most {high:,}, not {show(value)}.")
        if plain != plain or (whole and plain % 1):
            raise Fault(f"must be {noun}, not {show(value)}.")
        return int(plain) if whole else plain

    return Kind(check, {"type": "integer" if whole else "number", "minimum": low, "maximum": high})


def _number_hint(value: Any) -> str:
    if isinstance(value, str) and any(character.isdigit() for character in value):
        return " Write it like 1250 or 2.5, without quotes, commas or a unit."
    return ""


def count(low: int, high: int) -> Kind:
    return number("a whole number", low, high, whole=True)


def one_of(*options: str | int) -> Kind:
    def check(value: Any) -> str | int:
        if isinstance(value, bool) or not isinstance(value, str | Real) or value not in options:
            raise Fault(f"must be {', '.join(map(str, options[:-1]))} or {options[-1]}, not {show(value)}.")
        return next(option for option in options if option == value)

    return Kind(check, {"enum": list(options)})


def list_of(item: Kind, *, may_be_empty: bool = False) -> Kind:
    def check(value: Any) -> list[Any]:
        if not isinstance(value, list | tuple) or not (value or may_be_empty):
            values = "values in [ ]" if may_be_empty else "one or more values"
            raise Fault(f"must be a list of {values}, not {show(value)}.")
        return [item.within(entry, index) for index, entry in enumerate(value)]

    return Kind(check, {"type": "array", "items": item.schema, "minItems": 0 if may_be_empty else 1})


def pair(first: Kind, second: Kind, form: str) -> Kind:
    def check(value: Any) -> list[Any]:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise Fault(f"must be a list of two values: {form}.")
        return [first.within(value[0], 0), second.within(value[1], 1)]

    return Kind(check, {"type": "array", "prefixItems": [first.schema, second.schema], "minItems": 2, "maxItems": 2})


def record(fields: dict[str, tuple[Kind, str]], optional: Collection[str] = ()) -> Kind:
    """A small mapping, given as the kind and the description of each key."""
    required = [key for key in fields if key not in optional]

    def check(value: Any) -> dict[str, Any]:
        given = known_keys(value, fields)
        for key in required:
            if key not in given:
                raise Fault(f'needs the key "{key}". Add it.')
        return {key: fields[key][0].within(item, key) for key, item in given.items()}

    properties = {key: kind.schema | {"description": about} for key, (kind, about) in fields.items()}
    schema = {"type": "object", "properties": properties, "required": required, "additionalProperties": False}
    return Kind(check, schema)


def either(usual: Kind, shapes: type | tuple[type, ...], other: Kind) -> Kind:
    """Two kinds, told apart by the value's shape, so that a fault speaks of only one."""

    def check(value: Any) -> Any:
        is_other = type(value) is not int and type(value) is not float and isinstance(value, shapes)
        return other.check(value) if is_other else usual.check(value)

    return Kind(check, {"anyOf": [*usual.schema.get("anyOf", [usual.schema]), other.schema]})


def _text(value: Any) -> str:
    if isinstance(value, str):
        try:
            # YAML leaves the two halves of an escape such as \ud83d\ude82 apart.
            return str(value) if value.isascii() else value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise Fault("holds half of a Unicode character. Remove or complete the \\u escape.") from None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise Fault(f"must be text, not {show(value)}. If it is meant as text, put it in quotes.")
    return spelling(value)  # type: ignore[arg-type]


def _name(value: Any) -> str:
    text = _text(value)
    if not text.strip():
        raise Fault("must not be blank.")
    return text


def _time(value: Any) -> str:
    try:
        seconds = parse_time(value if isinstance(value, str) else "")
    except ValueError:
        raise Fault(f'must be a time as H:MM or H:MM:SS, such as "17:05", not {show(value)}.') from None
    if seconds > MAX_HOURS * 3600:
        raise Fault(f"must be at most {MAX_HOURS}:00, not {show(value)}.")
    return str(value)


def _date(value: Any) -> str:
    try:
        return date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise Fault(f"must be a date such as 2026-03-18, not {show(value)}.") from None


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise Fault(f"must be true or false, not {show(value)}.")
    return value


def _points(value: Any) -> list[list[float]]:
    points = _POINT_LIST.check(value)
    for index in range(1, len(points)):
        if points[index][0] <= points[index - 1][0]:
            raise Fault("must have more minutes than the point before it. Sort the points by minutes.", index)
    return points


def by_kind(item: Kind) -> Kind:
    """A value for each of some kinds of service."""

    def check(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise Fault(f"must be a mapping by kind, such as {{intercity: 10}}, not {show(value)}.")
        return {NAME.check(kind): item.within(each, str(kind)) for kind, each in value.items() if each is not None}

    return Kind(check, {"type": "object", "additionalProperties": item.schema})


TEXT = Kind(_text, {"type": ["string", "number"]})
NAME = Kind(_name, {"type": ["string", "number"], "minLength": 1})
TIME = Kind(_time, {"type": "string", "pattern": "^[0-9]+:[0-5][0-9](:[0-5][0-9])?$"})
DATE = Kind(_date, {"type": "string", "format": "date"})
FLAG = Kind(_flag, {"type": "boolean"})
MINUTES = number("a number of minutes", 0, MAX_HOURS * 60)
# Just under 1/60, so that a second may be written to a few decimals.
INTERVAL = number("a number of minutes", 0.016, MAX_HOURS * 60, least="a second (0.0167 minutes)")
AMOUNT = number("a number", 0, MAX_AMOUNT)
MEASURE = number("a number", 0.001, 1_000_000)
SHARE = number("a number from 0 to 1", 0, 1)
_POINT_LIST = list_of(pair(number("a number of minutes", -MAX_HOURS * 60, MAX_HOURS * 60), AMOUNT, "[minutes, amount]"))
POINTS = Kind(_points, _POINT_LIST.schema)
RATES = by_kind(AMOUNT)


def drawable(kind: Kind, spread: Kind) -> Kind:
    """A value, or a distribution of such values. `spread` is the kind of a difference between two."""
    families = {
        "normal": (record({"mean": (kind, "The mean."), "sd": (spread, "The standard deviation.")}), "A bell curve."),
        "uniform": (record({"low": (kind, "The least."), "high": (kind, "The most.")}), "Both ends are included."),
        "poisson": (
            record({"shift": (kind, "The least; 0 if left out."), "rate": (spread, "The mean excess.")}, ["shift"]),
            "The shift plus a Poisson count.",
        ),
        "choice": (list_of(kind), "One of a list, each entry as likely."),
    }
    any_family = record(families, optional=families)
    position = parse_time if kind is TIME else float

    def check(value: Any) -> dict[str, Any]:
        given = any_family.check(value)
        if len(given) != 1:
            raise Fault("must name exactly one distribution: normal, uniform, poisson or choice.")
        if (ends := given.get("uniform")) and position(ends["low"]) > position(ends["high"]):
            raise Fault(f"has low {ends['low']} above high {ends['high']}. Swap them.", "uniform")
        return given

    return either(kind, Mapping, Kind(check, any_family.schema | {"minProperties": 1, "maxProperties": 1}))


def about(description: str) -> Any:
    return Field(description=description)


def listing(description: str) -> Any:
    # One error is reported, so a long list stops at its first.
    return Field(description=description, fail_fast=True)


def keys_of(shape: Any) -> BeforeValidator:
    """Looks for unknown keys first, since a misspelt key is the cause of the missing one."""
    return BeforeValidator(partial(known_keys, known=dict.fromkeys(shape.__annotations__)))
