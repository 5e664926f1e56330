"""The pydantic types from which the keys of a scenario file are declared.

Validation returns the document as it was written: 3 stays an int, a time stays text, and no default is filled in.
Pydantic checks ranges, choices, lists and required keys. The validators here add only what it has no rule for. Their
messages are the rest of a sentence whose subject is the key, which `scenarios.schema.root` puts in front.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from numbers import Integral, Real
from typing import Annotated, Any, Generic, NotRequired, TypeVar, get_origin

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    PlainValidator,
    Tag,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    WrapValidator,
)
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, core_schema
from typing_extensions import TypedDict

from market.errors import suggest
from market.times import parse_time
from scenarios.io.syntax import spelling
from scenarios.schema.errors import ScenarioError, UnknownKeyError, show
from scenarios.schema.limits import MAX_AMOUNT, MAX_HOURS

T = TypeVar("T")
U = TypeVar("U")


# Descriptions and defaults


def about(description: str, default: Any = None) -> Any:
    """The description of a key, and its default. Validation leaves the default out, and `with_defaults` adds it."""
    return Field(description=description, json_schema_extra=None if default is None else {"default": default})


@cache
def defaults_of(shape: Any) -> dict[str, Any]:
    """The defaults that the keys of a TypedDict declare with `about`."""
    defaults = {}
    for key, annotation in shape.__annotations__.items():
        for item in getattr(annotation, "__metadata__", ()):
            extra = item.json_schema_extra if isinstance(item, FieldInfo) else None
            if isinstance(extra, dict) and "default" in extra:
                defaults[key] = extra["default"]
    return defaults


def with_defaults(written: dict[str, Any], shape: Any) -> dict[str, Any]:
    """A copy of a mapping, followed by the defaults of the TypedDict `shape` for the keys that it leaves out."""
    return written | {key: default for key, default in defaults_of(shape).items() if key not in written}


def must_be(expected: str, test: Callable[[Any], bool]) -> BeforeValidator:
    """Refuse a value that fails `test`, before pydantic can convert it or refuse it in other words."""

    def validate(value: Any) -> Any:
        if not test(value):
            raise ScenarioError(f"must be {expected}, not {show(value)}.")
        return value

    return BeforeValidator(validate)


# Numbers

MIN_INTERVAL = 0.016  # minutes; just under 1/60, so that one second may be written with a few decimals
_HUGE = 10**300  # pydantic cannot compare an int that is too large for a float, so it is given this instead


@dataclass(frozen=True)
class Range:
    """Annotates `int` or `float`, like `Field(ge=low, le=high)`. Messages call a float `noun`.

    Pydantic's own modes do not fit a file: the lax one takes "2" and true, the strict one refuses 2.0 as an int, and
    both turn 3 into 3.0.
    """

    low: float
    high: float
    noun: str = "a number"

    def __get_pydantic_core_schema__(self, number_type: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        whole = number_type is int
        noun = "a whole number" if whole else self.noun

        def validate(value: Any, check_range: Callable[[Any], float]) -> float:
            plain = value if type(value) is int or type(value) is float else _plain_number(value, noun)
            if plain != plain:
                raise ScenarioError(f"must be {noun}, not {show(value)}.")
            if type(plain) is int and abs(plain) > _HUGE:
                value = _HUGE if plain > 0 else -_HUGE
            check_range(value)
            if whole and plain % 1:
                raise ScenarioError(f"must be {noun}, not {show(value)}.")
            return int(plain) if whole else plain

        in_range = core_schema.float_schema(ge=self.low, le=self.high, metadata={"whole": whole})
        return core_schema.no_info_wrap_validator_function(validate, in_range)


def _plain_number(value: Any, noun: str) -> float:
    """The built-in int or float for any real number, such as one of NumPy's."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    message = f"must be {noun}, not {show(value)}."
    if isinstance(value, str) and any(character.isdigit() for character in value):
        message += " Write it like 1250 or 2.5, without quotes, commas or a unit."
    raise ScenarioError(message)


Minutes = Annotated[float, Range(0, MAX_HOURS * 60, "a number of minutes")]
SignedMinutes = Annotated[float, Range(-MAX_HOURS * 60, MAX_HOURS * 60, "a number of minutes")]
Interval = Annotated[float, Range(MIN_INTERVAL, MAX_HOURS * 60, "a number of minutes")]
Amount = Annotated[float, Range(0, MAX_AMOUNT)]
Measure = Annotated[float, Range(0.001, 1_000_000)]
Share = Annotated[float, Range(0, 1, "a number from 0 to 1")]


# Text, times and dates


def _text(value: Any) -> str:
    """A number is accepted too, as the file spelt it, so that a station may be called 007."""
    if isinstance(value, str):
        try:
            # YAML does not join the two halves of an escape such as \ud83d\ude82.
            return str(value) if value.isascii() else value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise ScenarioError("holds half of a Unicode character. Remove or complete the \\u escape.") from None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ScenarioError(f"must be text, not {show(value)}. If it is meant as text, put it in quotes.")
    return spelling(value)  # type: ignore[arg-type]


def _name(value: Any) -> str:
    text = value if type(value) is str and value.isascii() else _text(value)
    if not text.strip():
        raise ScenarioError("must not be blank.")
    return text


def _time(value: Any) -> str:
    try:
        seconds = parse_time(value if isinstance(value, str) else "")
    except ValueError:
        raise ScenarioError(f'must be a time as H:MM or H:MM:SS, such as "17:05", not {show(value)}.') from None
    if seconds > MAX_HOURS * 3600:
        raise ScenarioError(f"must be at most {MAX_HOURS}:00, not {show(value)}.")
    return str(value)


def _date(value: Any) -> str:
    try:
        return date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise ScenarioError(f"must be a date such as 2026-03-18, not {show(value)}.") from None


def _printable(value: Any) -> Any:
    """Pydantic would refuse half of a Unicode character without listing the choices."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


WORD = BeforeValidator(_printable)
"""Annotates a `Literal` of words."""

_TIME_PATTERN = "^[0-9]+:[0-5][0-9](:[0-5][0-9])?$"

Text = Annotated[str, PlainValidator(_text), WithJsonSchema({"type": ["string", "number"]})]
Name = Annotated[str, PlainValidator(_name), WithJsonSchema({"type": ["string", "number"], "minLength": 1})]
Time = Annotated[str, PlainValidator(_time), WithJsonSchema({"type": "string", "pattern": _TIME_PATTERN})]
Date = Annotated[str, PlainValidator(_date), WithJsonSchema({"type": "string", "format": "date"})]


# Mappings


class _KnownKeys:
    """Annotates a TypedDict. It drops empty values, and refuses an unknown key before anything else is checked.

    A misspelt key also makes a required key go missing, and the misspelling is the better one to report.
    """

    def __get_pydantic_core_schema__(self, shape: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        known = shape.__annotations__.keys()
        return core_schema.no_info_before_validator_function(lambda value: _given(value, known), handler(shape))


class _Inline:
    """Like `_KnownKeys`, for a small mapping that is one value, such as `{down: 2, up: 1}`.

    Its keys stay in the order written, where pydantic would put them in the order declared. The JSON Schema describes
    it in place, without a name.
    """

    def __get_pydantic_core_schema__(self, shape: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        declared = get_origin(shape) or shape
        known = declared.__annotations__.keys()
        required = [key for key in known if key in declared.__required_keys__]

        def validate(value: Any) -> dict[str, Any]:
            given = _given(value, known)
            for key in required:
                if key not in given:
                    raise ScenarioError(f'needs the key "{key}". Add it.')
            try:
                checked = inline_adapter(shape).validate_python(given)
            except ValidationError as error:
                first: Any = min(error.errors(), key=lambda each: list(given).index(each["loc"][0]))
                raise ValidationError.from_exception_data(error.title, [first]) from None
            return {key: checked[key] for key in given}

        return core_schema.no_info_plain_validator_function(validate, metadata={"inline": shape})


@cache
def inline_adapter(shape: Any) -> TypeAdapter[Any]:
    """Built when first used: a file uses few of the inline mappings, and building all would slow every start."""
    return TypeAdapter(shape)


def _given(value: Any, known: Collection[Any]) -> dict[Any, Any]:
    """A mapping without its empty values. All of its keys must be known."""
    if type(value) is not dict and not isinstance(value, Mapping):
        raise ScenarioError(f"must be a mapping with keys such as {', '.join(list(known)[:3])}, not {show(value)}.")
    given = {}
    for key, item in value.items():
        if key not in known:
            raise UnknownKeyError(f"has an unknown key {show(key)}. {_remedy(str(key), known)}", str(key))
        if item is not None:
            given[key] = item
    return given


def _remedy(unknown: str, known: Collection[str]) -> str:
    if unknown.isdecimal():
        return "If it is part of a number, write that with a decimal point and no comma."
    if unknown.partition(":")[0] in known:
        return "Put a space after the colon."
    if "\xa0" in unknown:
        return "It holds a no-break space: use plain spaces."
    return suggest(unknown, known)


def named_values(value: Mapping[Any, Any]) -> dict[str, Any]:
    """A mapping whose keys the user chooses, with each key as a name and without its empty values."""
    return {_name(key): item for key, item in value.items() if item is not None}


MappingOf = Annotated[T, _KnownKeys()]
InlineMappingOf = Annotated[T, _Inline()]
ByKind = Annotated[
    dict[str, T],
    BeforeValidator(named_values),
    must_be("a mapping by kind, such as {intercity: 10}", lambda value: isinstance(value, Mapping)),
]
ONE_KEY = Field(json_schema_extra={"minProperties": 1, "maxProperties": 1})
"""Says in the JSON Schema what a validator beside it checks."""


# Lists. Only one error is reported, so each list stops at its first.


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple))


def two_values(example: str) -> WrapValidator:
    """Follows a `tuple` of two types, and returns a list."""

    def validate(value: Any, check_items: Callable[[Any], Any]) -> list[Any]:
        if not is_list(value) or len(value) != 2:
            raise ScenarioError(f"must be a list of two values: {example}.")
        return list(check_items(value))

    return WrapValidator(validate)


ListOf = Annotated[list[T], Field(fail_fast=True)]
NonEmptyListOf = Annotated[
    list[T],
    Field(min_length=1, fail_fast=True),
    must_be("a list of one or more values", lambda value: is_list(value) and len(value) > 0),
]
Names = Annotated[list[Name], Field(min_length=0, fail_fast=True), must_be("a list of values in [ ]", is_list)]


# Unions. The form of the value picks the branch, so that an error speaks only of the form that the user wrote.

UNION_TAGS = _SINGLE, _MAPPING, _LIST = "(single value)", "(mapping)", "(list)"
"""Pydantic puts these into the location of an error, though they are not keys of the file."""


def _single_or_mapping(value: Any) -> str:
    # Most values are plain numbers, and a test against the abstract class is slow.
    if type(value) is int or type(value) is float:
        return _SINGLE
    return _MAPPING if isinstance(value, Mapping) else _SINGLE


def _single_or_list(value: Any) -> str:
    return _LIST if is_list(value) else _SINGLE


OrMapping = Annotated[Annotated[T, Tag(_SINGLE)] | Annotated[U, Tag(_MAPPING)], Discriminator(_single_or_mapping)]
OrList = Annotated[Annotated[T, Tag(_SINGLE)] | Annotated[U, Tag(_LIST)], Discriminator(_single_or_list)]


# Curves and distributions


def _check_rising(points: list[list[float]]) -> list[list[float]]:
    for index in range(1, len(points)):
        if points[index][0] <= points[index - 1][0]:
            raise ScenarioError("must have more minutes than the point before it. Sort the points by minutes.", index)
    return points


_Point = Annotated[tuple[SignedMinutes, Amount], two_values("[minutes, amount]")]
Points = Annotated[NonEmptyListOf[_Point], AfterValidator(_check_rising)]


class _Normal(TypedDict, Generic[T, U]):
    mean: Annotated[T, about("The mean.")]
    sd: Annotated[U, about("The standard deviation.")]


class _Uniform(TypedDict, Generic[T]):
    low: Annotated[T, about("The least.")]
    high: Annotated[T, about("The most.")]


class _Poisson(TypedDict, Generic[T, U]):
    shift: NotRequired[Annotated[T, about("The least; 0 if left out.")]]
    rate: Annotated[U, about("The mean excess.")]


class _Distribution(TypedDict, Generic[T, U], total=False):
    normal: Annotated[InlineMappingOf[_Normal[T, U]], about("A bell curve.")]
    uniform: Annotated[InlineMappingOf[_Uniform[T]], about("Both ends are included.")]
    poisson: Annotated[InlineMappingOf[_Poisson[T, U]], about("The shift plus a Poisson count.")]
    choice: Annotated[NonEmptyListOf[T], about("One of a list, each entry as likely.")]


def _check_distribution(given: dict[str, Any]) -> dict[str, Any]:
    if len(given) != 1:
        raise ScenarioError("must name exactly one distribution: normal, uniform, poisson or choice.")
    if "uniform" in given:
        low, high = given["uniform"]["low"], given["uniform"]["high"]
        is_reversed = parse_time(low) > parse_time(high) if isinstance(low, str) else low > high
        if is_reversed:
            raise ScenarioError(f"has low {low} above high {high}. Swap them.", "uniform")
    return given


OrDistribution = OrMapping[
    T, Annotated[InlineMappingOf[_Distribution[T, U]], AfterValidator(_check_distribution), ONE_KEY]
]
"""A value of the first type, or a distribution of such values. The second type is that of a difference between two."""
