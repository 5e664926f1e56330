"""A result's tables as data frames."""

import zoneinfo
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

from market.errors import InputError, suggest
from market.times import parse_time
from railmarket.results.run import Row

if TYPE_CHECKING:
    from pandas import DataFrame, Timestamp

Source = TypeVar("Source")
Tables = Mapping[str, tuple[Callable[[Source], Iterable[Row]], Sequence[str]]]  # by name: its rows, and its columns
Times = Literal["text", "timedelta", "datetime"]

_TIME_COLUMNS = ("arrive", "depart", "wished", "start", "end", "time")


def frame_of(source: Source, table: str, tables: Tables[Source]) -> "DataFrame":
    import pandas as pd

    if table not in tables:
        raise InputError(f'there is no table "{table}". {suggest(table, tables)}')
    make_rows, columns = tables[table]
    return pd.DataFrame(list(make_rows(source)), columns=columns)


def with_times(frame: "DataFrame", times: Times, scenario: Mapping[str, Any]) -> "DataFrame":
    """The frame with its times of day in the type that is asked for. `scenario` is the document."""
    import pandas as pd

    if times not in get_args(Times):
        raise InputError(f'times is {times!r}, but it must be "text", "timedelta" or "datetime".')
    if times == "text":
        return frame
    origin = _start_of_day(scenario) if times == "datetime" else None
    for column in frame.columns.intersection(_TIME_COLUMNS):
        seconds = frame[column].map(_seconds, na_action="ignore").astype(float)
        elapsed = pd.to_timedelta(seconds, unit="s").astype("timedelta64[s]")
        frame[column] = elapsed if origin is None else origin + elapsed
    return frame


def _seconds(time: str) -> int:
    return -parse_time(time[1:]) if time.startswith("-") else parse_time(time)


def _start_of_day(scenario: Mapping[str, Any]) -> "Timestamp":
    """As in GTFS it is 12 hours before noon, which differs from midnight on a day when the clocks change."""
    import pandas as pd

    if "date" not in scenario:
        raise InputError(
            'times="datetime" needs the date of the timetable, and the scenario has none. '
            'Add one, as in settings={"date": "2026-03-18"}, or use times="timedelta".'
        )
    zone = scenario.get("timezone")
    if zone is not None and zone not in zoneinfo.available_timezones():
        raise InputError(
            f'times="datetime" needs a "timezone" like Europe/Madrid, not "{zone[:60]}". '
            'Correct it in the scenario, or use times="timedelta".'
        )
    noon = pd.Timestamp(f"{scenario['date']} 12:00", tz=zone and zoneinfo.ZoneInfo(zone))
    return noon - pd.Timedelta(hours=12).as_unit("s")
