"""The reader of headings and units that all tables share. Factors are from the definitions of the units."""

import pytest

from market.errors import InputError
from scenarios.io.tables.cells import Cell, CellError
from scenarios.io.tables.headings import Column, Headings
from scenarios.io.tables.units import Quantity
from scenarios.io.tables.values import NumberParser

COLUMNS = [
    Column("station", "stop"),
    Column("km", "length, Länge, miles", Quantity.DISTANCE),
    Column("speed", "", Quantity.SPEED),
    Column("dwell", "stop", Quantity.DURATION),
    Column("charge", "", Quantity.MONEY, Quantity.MONEY_PER_KM, Quantity.MONEY_PER_HOUR),
    Column("count", "passengers", Quantity.COUNT),
    Column("rate", "passengers", Quantity.RATE),
    Column("flex", "", Quantity.LEVEL),
]


def read(heading, text, mapping=None):
    found = Headings(COLUMNS, mapping).read(Cell(heading, 1, 1))
    cell = found.attach(Cell(text, 2, 1))
    return found.key, NumberParser([cell], None, ";", []).number(cell, found.key)


@pytest.mark.parametrize(
    ("heading", "text", "key", "value"),
    [
        ("Länge (m)", "2500", "km", 2.5),
        ("LAENGE in Metern", "2500", "km", 2.5),
        ("miles", "10", "km", 16.09344),
        ("length_mi", "10", "km", 16.09344),
        ("length", "800 m", "km", 0.8),
        ("speed [mph]", "100", "speed", 160.9344),
        ("speed m/s", "50", "speed", 180),
        ("speed_km_h", "160", "speed", 160),
        ("dwellSec", "30", "dwell", 0.5),
        ("stop (s)", "30", "dwell", 0.5),
        ("dwell en heures", "1,5", "dwell", 90),
        ("dwell (mm:ss)", "1:30", "dwell", 1.5),
        ("dwell (mm:ss)", "0:01:30", "dwell", 1.5),
        ("dwell (hh:mm)", "1:30", "dwell", 90),
        ("dwell (s)", "2 min", "dwell", 2),
        *((f"charge {unit}", "1,1", "charge", 1100) for unit in ("(k€)", "TEUR", "in Tsd. €", "(£'000)", "(x 1.000)")),
        ("charge (miles de euros)", "2", "charge", 2000),
        ("charge (Mio. CHF)", "0,002", "charge", 2000),
        ('dwell (")', "30", "dwell", 0.5),
        ("charge (¢)", "250", "charge", 2.5),
        ("charge [ISK, 2026 prices]", "250", "charge", 250),
        ("charge (cents)", "250", "charge", 2.5),
        ("charge (EUR per train)", "250", "charge", 250),
        ("charge (€/100 km)", "250", "charge", 2.5),
        ("charge pro Minute", "2", "charge", 120),
        ("k€ charge", "2", "charge", 2000),
        ("passengers (thousands)", "2", "count", 2000),
        *((f"passengers {unit}", "30", "rate", 30) for unit in ("(per hour)", "/h", "all'ora", "par heure", "(pax/h)")),
        ("passengers per 15 min", "30", "rate", 120),
        ("flex (0-3)", "2", "flex", 2),
    ],
)
def test_a_unit_is_converted(heading, text, key, value):
    assert read(heading, text) == (key, pytest.approx(value))


@pytest.mark.parametrize(
    "heading",
    ["dwell (ticks)", "dwell in ticks", "dwell (km)", "charge per seat", "charge (%)", "passengers/day", "flex (min)"],
)
def test_a_unit_that_cannot_be_converted_is_refused(heading):
    with pytest.raises(CellError, match="has a unit that cannot be converted"):
        read(heading, "1")


@pytest.mark.parametrize(
    ("heading", "text"),
    [("dwell (min)", "1:30"), ("dwell (mm:ss)", "15:00:00"), ("dwell (mm:ss)", "1.30"), ("charge", "5 min")],
)
def test_a_value_that_does_not_fit_its_heading_is_refused(heading, text):
    with pytest.raises(CellError, match=text):
        read(heading, text)


def test_a_mapped_heading_keeps_its_unit_unless_the_mapping_gives_one():
    for mapping in ({"postój": "dwell"}, {"Postój (s)": "dwell"}):
        assert read("Postój (s)", "30", mapping) == ("dwell", 0.5)
    assert read("Postój (godz)", "2", {"Postój (godz)": "dwell (h)"}) == ("dwell", 120)
    with pytest.raises(CellError, match="cannot be converted"):
        read("Postój (godz)", "2", {"Postój (godz)": "dwell"})
    with pytest.raises(InputError, match='Did you mean "dwell"'):
        Headings(COLUMNS, {"Postój": "dwel"})
