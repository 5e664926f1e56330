"""Reads a unit such as "s", "k€", "€/km" or "pro Stunde", in English, German, French, Spanish or Italian.

A word is read for the quantity that its column holds. So "m" is minutes in a duration, and metres in a distance.
"""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Quantity(Enum):
    """What a column holds. The value lists units for an error message, and starts with the one that scenarios use."""

    TEXT = "text"
    LEVEL = "no unit"
    TIME_OF_DAY = "hh:mm"
    DURATION = "min, s, h, mm:ss, hh:mm"
    DISTANCE = "km, m, miles"
    SPEED = "km/h, mph, m/s"
    MONEY = "EUR, k€"
    MONEY_PER_KM = "EUR/km"
    MONEY_PER_HOUR = "EUR/h"
    MONEY_PER_MINUTE = "EUR/min, EUR/h"
    MONEY_PER_PASSENGER = "EUR, EUR/passenger"
    COST_PER_KM = "EUR/km, EUR/mile"  # it stays a rate, whereas MONEY_PER_KM is multiplied by the train's km
    COUNT = "number, thousands"
    RATE = "per hour, per minute"


class Unit(NamedTuple):
    quantity: Quantity
    factor: float | None = None
    """Turns a value into minutes, km, km/h, whole currency units or a number an hour. None if no scale is stated."""
    clock: str | None = None
    """For a duration, "mm:ss" or "hh:mm" if the unit says how to read 1:30."""
    currency: str | None = None


def _table(*rows: tuple[float, str]) -> dict[str, float]:
    return {word: factor for factor, names in rows for word in names.split()}


_MILE = 1.609344
_MINUTES = _table(
    (1 / 60, "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundo segundos secondo secondi"),
    (1, "m mn min mins minute minutes minuten minuto minutos minuti"),
    (60, "h hr hrs hour hours std stunde stunden heure heures hora horas ora ore"),
)
_KM = _table(
    (1, "km kms kilometre kilometres kilometer kilometers kilometern kilometro kilometros chilometro chilometri"),
    (1, "zkm trkm zugkm zugkilometer trassenkm trassenkilometer"),
    (0.001, "m metre metres meter meters metern metro metros metri"),
    (_MILE, "mi mile miles meile meilen milles milla millas miglio miglia"),
    (_MILE / 80, "ch chain chains"),
    (_MILE / 1760, "yd yds yard yards"),
    (_MILE / 5280, "ft foot feet"),
)
_SPEEDS = _table((1, "kmh kph kmph"), (_MILE, "mph"))
_MULTIPLES = _table(
    (1e3, "k 000 000s 1000 1000s thousand thousands tsd tausend millier milliers mille mil miles migliaia mila"),
    (1e6, "m mn mio mln 1000000 million millions millionen millon millones milione milioni"),
    (100, "100 100s hundred hundreds"),
)
_CENTS = _table((0.01, "¢ c ct cts cent cents centime centimes centimo centimos centesimi p pence rp rappen"))
_CODES = (
    "eur gbp usd chf sek nok dkk isk pln czk huf ron bgn hrk rsd bam mkd mdl uah byn rub try gel kzt uzs jpy cny rmb "
    "hkd twd krw inr pkr bdt lkr thb vnd myr sgd idr php aud nzd cad mxn brl ars clp cop pen uyu zar egp mad dzd tnd "
    "ngn kes tzs etb ils sar aed qar irr"
)
_CURRENCIES: dict[str, str | None] = {
    **{code: code.upper() for code in _CODES.split()},
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("£", "pound", "pounds"), "GBP"),
    **dict.fromkeys(
        (
            "$",
            "¥",
            "₹",
            "dollar",
            "dollars",
            "fr",
            "sfr",
            "franken",
            "francs",
            "kr",
            "zł",
            "lei",
            "₽",
            "₩",
            "₺",
            "kc",
            "ft",
        )
    ),
}
_PREFIXES = {"k": 1e3, "t": 1e3, "m": 1e6}  # as in kEUR, TEUR and MEUR
_CLOCKS = {
    **dict.fromkeys(("mm:ss", "m:ss", "m:s", "min:s", "min:ss", "min:sec", "min:sek", "min:seg", "mn:s"), "mm:ss"),
    **dict.fromkeys(("hh:mm", "h:mm", "h:m", "h:min", "std:min", "hh:mm:ss", "h:mm:ss", "h:m:s"), "hh:mm"),
}
_PER = {"/", "per", "pro", "je", "par", "por", "al", "all", "a", "an", "each"}
_HOURLY = {"hourly", "stundlich", "ph", "pph"}
_JOINERS = {"in", "en", "of", "de", "d", "di", "x", "l", "la"}
# These words say nothing about the scale.
_REMARKS = {
    *("optional", "required", "total", "net", "gross", "netto", "brutto", "gesamt", "ht", "ttc", "neto", "totale"),
    *("max", "maximum", "approx", "ca", "planned", "scheduled", "estimated", "average", "decimal", "dezimal"),
}
_COUNTED = {
    *("number", "no", "n", "count", "anzahl", "nombre", "numero", "pax", "passengers", "people", "persons", "trips"),
    *("personen", "pers", "fahrgaste", "reisende", "voyageurs", "personnes", "viajeros", "pasajeros", "personas"),
    *("passeggeri", "viaggiatori", "persone", "trains", "zuge", "trenes", "treni"),
}
_TRAINS = {"train", "path", "service", "trip", "run", "zug", "trasse", "fahrt", "sillon", "tren", "surco", "treno"}
_PASSENGERS = {
    *("passenger", "pax", "person", "head", "traveller", "traveler", "ticket", "fahrgast", "reisender", "reisenden"),
    *("passagier", "kopf", "voyageur", "passager", "personne", "viajero", "pasajero", "persona", "passeggero"),
    "viaggiatore",
}
_MONEY = (Quantity.MONEY, Quantity.MONEY_PER_HOUR, Quantity.MONEY_PER_MINUTE, Quantity.MONEY_PER_PASSENGER)
_MONEY_BY_DISTANCE = (Quantity.MONEY_PER_KM, Quantity.COST_PER_KM)
_WORD = re.compile(r"[^\W\d_]+(?::[^\W\d_]+)*|\d+(?:[.,' ]\d{3})*s?|[€$£¥₹¢₽₩₺/%‰]")
_SECOND_MARK = re.compile(r"(?<=[(\[])(?:\"|''|″|”)(?=[)\]])")


def words(text: str) -> list[str]:
    """The words, numbers and signs of a heading, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", _SECOND_MARK.sub("s", text).casefold())
    found = _WORD.findall("".join(char for char in letters if not unicodedata.combining(char)))
    return [re.sub("[.,' ]", "", word) for word in found]


def mentions_unit(found: Sequence[str]) -> bool:
    """Whether some of the words belong to a unit, even if together they make none that is known."""
    tables = (
        _MINUTES,
        _KM,
        _SPEEDS,
        _MULTIPLES,
        _CURRENCIES,
        _CLOCKS,
        _HOURLY,
        {"/", "%", "pm"},
        _PER - {"a", "an", "all"},
    )
    return any(word in table for word in found for table in tables) or (len(found) > 1 and found[0] in ("in", "en"))


def read_unit(found: Sequence[str], quantity: Quantity) -> Unit | None:
    """The unit that the words make, or None if they make no unit of this quantity."""
    found = [part for word in found for part in (("/", "h") if word in _HOURLY else (word,))]
    found = [word for word in found if word not in _JOINERS and word not in _REMARKS]
    cut = next((index for index, word in enumerate(found) if word in _PER), len(found))
    above, below = found[:cut], [word for word in found[cut:] if word not in _PER]
    if quantity in _MONEY or quantity in _MONEY_BY_DISTANCE:
        if quantity is not Quantity.MONEY_PER_PASSENGER:
            below = [word for word in below if word not in _TRAINS]
        if len(below) > 1 and not below[0].isdecimal():  # the money may come last, as in "per km (€)"
            above, below = above + below[1:], below[:1]
        return _money(above, below, quantity)
    if quantity in (Quantity.COUNT, Quantity.RATE):
        return _count([word for word in above if word not in _COUNTED], below, quantity)
    if not found:
        return Unit(quantity)
    if quantity is Quantity.SPEED:
        km, minutes = _single(found[:1], _KM), _single(below or found[1:], _MINUTES)
        factor = km * 60 / minutes if km and minutes and len(above) < (2 if below else 3) else _single(found, _SPEEDS)
    elif quantity is Quantity.DURATION:
        if clock := _CLOCKS.get(":".join(found)):
            return Unit(quantity, 1 if clock == "mm:ss" else None, clock)
        factor = _single(found, _MINUTES)
    else:
        factor = _single(found, _KM) if quantity is Quantity.DISTANCE else None
        if quantity is Quantity.TIME_OF_DAY and _CLOCKS.get(":".join(found)) == "hh:mm":
            return Unit(quantity)
        if quantity is Quantity.TIME_OF_DAY and _single([w for w in found if w != "24"], _MINUTES) == 60:
            return Unit(quantity, None if "24" in found else 60)
    return Unit(quantity, factor) if factor else None


def _single(found: Sequence[str], table: dict[str, float]) -> float | None:
    return table.get(found[0]) if len(found) == 1 else None


def _divisor(below: Sequence[str], table: dict[str, float]) -> float | None:
    """The size of what follows "per", as in "hour", "15 min" or "100 km"."""
    if len(below) == 2 and below[0].isdecimal():
        return int(below[0]) * table.get(below[1], 0)
    return _single(below, table)


def _count(above: Sequence[str], below: Sequence[str], quantity: Quantity) -> Unit | None:
    multiple = _single(above, _MULTIPLES)
    if above and not multiple:
        return None
    if not below:
        return Unit(quantity, multiple)
    minutes = _divisor(below, _MINUTES)
    return Unit(quantity, (multiple or 1) * 60 / minutes) if minutes and quantity is Quantity.RATE else None


def _money(above: Sequence[str], below: Sequence[str], quantity: Quantity) -> Unit | None:
    factor, currency = None, None
    for word in above:
        scale = _MULTIPLES.get(word) or _CENTS.get(word)
        if word in _CURRENCIES:
            currency = _CURRENCIES[word]
        elif word[1:] in _CURRENCIES and word[0] in _PREFIXES and len(word) > 3:
            scale, currency = _PREFIXES[word[0]], _CURRENCIES[word[1:]]
        elif word == "t" and "€" in above:
            scale = _PREFIXES[word]
        elif not scale and not re.fullmatch(r"us|currency|money|prices|20[1-9]\d", word):  # a year is a price level
            return None
        if scale and factor:
            return None
        factor = scale or factor
    if quantity is Quantity.MONEY:
        return None if below else Unit(quantity, factor, currency=currency)
    if quantity is Quantity.MONEY_PER_PASSENGER:
        return Unit(quantity, factor, currency=currency) if _PASSENGERS.issuperset(below) else None
    size = _divisor(below, _KM if quantity in _MONEY_BY_DISTANCE else _MINUTES)
    if size and quantity is Quantity.MONEY_PER_HOUR:
        size /= 60
    if below == ["m"] or (below and not size):  # "m" could be a metre, a mile or a minute
        return None
    return Unit(quantity, (factor or 1) / size if size else factor, currency=currency)
