"""The options of the generators.

The command's help shows their defaults, so this module must not import anything that is slow to load.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from market.errors import InputError, suggest

MIX = {"intercity": 3, "regional": 5, "freight": 2}
TRACKS = {"1": "single", "2": "double", "4": "quadruple", "mixed": "mixed"}  # the word for each in a scenario's name
MAX_STATIONS = 1_000
BUSY_MIX = {"intercity": 6, "regional": 3, "freight": 1}
MAX_BUSY_STATIONS = 100
MAX_TRIP = 240  # minutes


@dataclass(frozen=True)
class CorridorConfig:
    """The options of `railmarket generate`."""

    services: int = 40
    stations: int = 10
    mix: Mapping[str, float] = field(default_factory=MIX.copy)
    tracks: str = "2"
    congestion: float = 1.2
    one_way: bool = False
    rounds: int = 1
    seed: int = 0

    def check(self) -> None:
        from scenarios.schema.limits import MAX_ROUNDS, MAX_SERVICES  # its package loads pydantic

        _check_counts(self, services=(1, MAX_SERVICES), stations=(2, MAX_STATIONS), rounds=(1, MAX_ROUNDS))
        if self.tracks not in TRACKS:
            raise InputError(f"--tracks {self.tracks}: it must be 1, 2, 4 or mixed.")
        if not 0 < self.congestion < math.inf:
            raise InputError(f"--congestion is {self.congestion:g}, but it must be a number above 0. 1 is about full.")
        _check_mix(self.mix)

    def command(self) -> str:
        """The command that generates the same scenario."""
        one_way = " --one-way" if self.one_way else ""
        return (
            f"railmarket generate --services {self.services} --stations {self.stations} --mix {format_mix(self.mix)} "
            f"--tracks {self.tracks} --congestion {_format_number(self.congestion)}{one_way} "
            f"--rounds {self.rounds} --seed {self.seed}"
        )


@dataclass(frozen=True)
class BusyCorridorConfig:
    """The options of `railmarket generate --busy`."""

    stations: int = 25
    mix: Mapping[str, float] = field(default_factory=BUSY_MIX.copy)  # of the through trains
    trip_times: tuple[int, ...] = (10, 15, 20)  # minutes from one station to the next, for each kind of MIX
    seed: int = 0

    def check(self) -> None:
        _check_counts(self, stations=(2, MAX_BUSY_STATIONS))
        _check_mix(self.mix)
        if len(self.trip_times) != len(MIX) or not all(1 <= trip <= MAX_TRIP for trip in self.trip_times):
            raise _bad_trip_times(format_trip_times(self.trip_times))

    def command(self) -> str:
        """The command that generates the same scenario."""
        return (
            f"railmarket generate --busy --stations {self.stations} --mix {format_mix(self.mix)} "
            f"--trip-times {format_trip_times(self.trip_times)} --seed {self.seed}"
        )


def _check_counts(config: CorridorConfig | BusyCorridorConfig, **ranges: tuple[int, int]) -> None:
    for name, (low, high) in ranges.items():
        if not low <= (number := getattr(config, name)) <= high:
            raise InputError(f"--{name} is {number:,}, but it must be from {low} to {high:,}.")
    if config.seed < 0:
        raise InputError(f"--seed is {config.seed}, but it must be 0 or more.")


def _check_mix(mix: Mapping[str, float]) -> None:
    for kind, weight in mix.items():
        if kind not in MIX:
            raise InputError(f'--mix: there is no kind "{kind}". {suggest(kind, MIX)}')
        if not 0 <= weight < math.inf:
            raise InputError(f"--mix: the weight of {kind} is {weight:g}, but it must be a number, 0 or more.")
    if not any(mix.values()):
        raise InputError("--mix: every weight is 0. Give at least one kind a weight above 0.")


def shares_of(mix: Mapping[str, float]) -> dict[str, float]:
    """Each kind's share of the services, in the order of `MIX`."""
    most = max(mix.values())  # the sum of huge weights would overflow
    weights = {kind: mix[kind] / most for kind in MIX if mix.get(kind)}
    return {kind: weight / sum(weights.values()) for kind, weight in weights.items()}


def apportion(total: int, shares: Mapping[str, float]) -> dict[str, int]:
    """Divide `total` into whole numbers by the largest remainder method."""
    counts = {kind: int(total * share) for kind, share in shares.items()}
    for kind in sorted(shares, key=lambda kind: counts[kind] - total * shares[kind])[: total - sum(counts.values())]:
        counts[kind] += 1
    return counts


def parse_trip_times(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise _bad_trip_times(text) from None


def format_trip_times(trips: tuple[int, ...]) -> str:
    return ",".join(map(str, trips))


def _bad_trip_times(text: str) -> InputError:
    return InputError(
        f"--trip-times {text}: give whole minutes from 1 to {MAX_TRIP} for intercity, regional and freight trains, "
        f'as in "--trip-times {format_trip_times(BusyCorridorConfig.trip_times)}".'
    )


def parse_mix(text: str) -> dict[str, float]:
    mix = {}
    for part in text.split(","):
        kind, _, weight = (word.strip() for word in part.partition("="))
        if kind in mix:
            raise InputError(f"--mix {text}: {kind} is given twice. Remove one.")
        try:
            mix[kind] = float(weight)
        except ValueError:
            raise InputError(f'--mix {text}: write KIND=WEIGHT,..., as in "--mix {format_mix(MIX)}".') from None
    return mix


def format_mix(mix: Mapping[str, float]) -> str:
    return ",".join(f"{kind}={_format_number(mix[kind])}" for kind in MIX if kind in mix)


def _format_number(number: float) -> str:
    return str(number).removesuffix(".0")
