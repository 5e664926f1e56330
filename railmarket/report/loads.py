"""The shades in which a diagram shows a load against the seats."""

from collections.abc import Mapping

from railmarket.results.run import Row

_BUSY = 0.7  # of the seats
_SHADES = (
    {"name": f"up to {_BUSY:.0%} of seats", "colour": "#a9cdea"},
    {"name": "up to 100%", "colour": "#f3d257"},
    {"name": "over the seats", "colour": "#ee8578"},
    {"name": "seats not given", "colour": "#b9c1cb"},
)


def shade_key(carriage: Mapping[str, Row]) -> list[Row]:
    """The legend, which is empty where no train carries anyone."""
    if not any(train["peak"] for train in carriage.values()):
        return []
    return [*_SHADES[: 3 if all("seats" in train for train in carriage.values()) else 4]]


def shaded(train: Row) -> Row:
    """With the place in the legend of each of its loads."""
    seats = train.get("seats")
    return train | {"shades": [(load > _BUSY * seats) + (load > seats) if seats else 3 for load in train["loads"]]}
