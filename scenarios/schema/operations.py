"""The keys that describe what goes wrong on the day. Descriptions go into the JSON Schema and the manual."""

from typing import Annotated

from typing_extensions import TypedDict

from scenarios.schema.field_types import ByKind, InlineMappingOf, Minutes, Range, Share, about
from scenarios.schema.limits import MAX_DAYS

# The defaults are our assumptions, and are fitted to no railway.
DEFAULT_RISKS = {
    "start": {"probability": 0.2, "mean": 3},
    "run": {"per_hour": 0.3, "mean": 4},
    "stop": {"probability": 0.1, "mean": 1},
}

_Mean = Annotated[Minutes, about("The mean minutes of a delay, when there is one. Lengths are exponential.")]


class _AtStation(TypedDict, total=False):
    probability: Annotated[Share, about("The chance of a delay there.")]
    mean: _Mean


class _OnRuns(TypedDict, total=False):
    per_hour: Annotated[float, Range(0, 3600), about("The mean number of delays in an hour of wished running.")]
    mean: _Mean


class PrimaryDelays(TypedDict, total=False):
    start: Annotated[InlineMappingOf[_AtStation], about("Delays in leaving the first station.")]
    run: Annotated[InlineMappingOf[_OnRuns], about("Delays between stations.")]
    stop: Annotated[InlineMappingOf[_AtStation], about("Delays at each stop between the first and the last.")]


class Operations(PrimaryDelays, total=False):
    kinds: Annotated[
        ByKind[InlineMappingOf[PrimaryDelays]],
        about("By kind of service, what differs from `start`, `run` and `stop`."),
    ]
    supplement: Annotated[Share, about("The share of each wished run that a late train can make up.", default=0.05)]
    threshold: Annotated[Minutes, about("A train is on time if it ends at most this late.", default=5)]
    days: Annotated[int, Range(1, MAX_DAYS), about("How many disturbed days to simulate.", default=200)]
