"""Runs a result on disturbed days, and sums up who is late and who caused it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from market.errors import InputError, suggest
from market.infrastructure.service import Service
from market.operations.delay_propagation import DelayPropagation
from market.operations.event_graph import EventGraph, Rule
from market.times import format_time
from railmarket.results.run import Row, Run, rounded
from railmarket.studies.statistics import LEVEL, half_width
from scenarios.overrides import check_settings
from scenarios.sampling.build_market import build_operations
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import assumptions_of, operations_of
from scenarios.schema.limits import MAX_HOURS

FIGURES = ("on_time", "mean_delay", "knock_on")

_WORST_PAIRS = 20
_TIGHTEST_GAPS = 10
_TIGHT = 600  # seconds; a gap with more slack is not listed, even if none is tighter
_BAD_DAY = 0.9  # the share of days that have no more knock-on than the one that is drawn
_RANDOM_KEYS = tuple(f"operations.{key}" for key in ("start", "run", "stop", "kinds"))


class DisturbedDay(NamedTuple):
    """The day that is drawn, in the numbering of its graph."""

    graph: EventGraph
    delay: np.ndarray  # seconds, for each event
    knock_on: np.ndarray
    gaps: list[int]  # for each of the tightest gaps, the event that would have to wait


def measure_robustness(
    run: Run, held: Mapping[str, float], settings: Mapping[str, Any], seed: int, show: Callable[[int, int], None]
) -> tuple[Row, DisturbedDay]:
    """The figures, and a day to draw.

    Args:
        run: The result.
        held: The minutes for which services are held. If it is empty, the delays are random.
        settings: Changes to `operations`.
        seed: Fixes the random delays.
        show: Is told how many days are done, of how many.
    """
    check_seed(seed)
    _check_held(run, held)
    block, assumptions = _operations(run, settings)
    seconds = {name: 60.0 * float(minutes) for name, minutes in held.items()}
    propagation = DelayPropagation(run.outcome, build_operations(block), seed, seconds)
    services = [path.service for path in run.outcome.paths]
    groups = {key: _Groups([getattr(each, key) for each in services]) for key in ("operator", "kind")}
    everyone, count, done = _Groups([""] * len(services)), propagation.day_count, 0
    by_train = {name: np.zeros(len(services)) for name in FIGURES}
    caused, by_day = csr_matrix((len(services), len(services))), []
    for days in propagation.all_days():
        figures = propagation.figures(days)
        for name, values in figures.items():
            by_train[name] += values.sum(axis=0) / count
        for group in (everyone, *groups.values()):
            group.add(figures)
        by_day.append(np.column_stack([figures[name].mean(axis=1) for name in FIGURES]))
        late = np.nonzero(days.knock_on)
        caused += csr_matrix((figures["knock_on"][late] / count, (days.cause[late], late[1])), caused.shape)
        show(done := done + len(days.delay), count)

    daily = np.concatenate(by_day)
    bad_day = int(np.lexsort(daily.T)[math.ceil(_BAD_DAY * count) - 1])
    day, gaps = propagation.day(bad_day), _tightest_gaps(propagation)
    record: Row = {"scenario": run.outcome.instance.name, "policy": run.record["policy"], "seed": int(seed)}
    record |= {"days": count, **({"held": {name: float(each) for name, each in held.items()}} if held else {})}
    record |= next(everyone.rows())[1] | {"knock_on_total": rounded(float(by_train["knock_on"].sum()))}
    for key, group in groups.items():
        record[f"by_{key}"] = [{key: name, **row} for name, row in group.rows()]
    record |= {
        "services": list(_service_rows(services, by_train, caused)),
        "who_delays_whom": _who_delays_whom(services, caused),
        "tightest_gaps": list(gaps.values()),
        "drawn_day": {"day": bad_day + 1, **dict(zip(FIGURES, map(rounded, daily[bad_day].tolist()), strict=True))},
        "operations": block,
    }
    if kept := [each for each in assumptions if not (held and each.get("key", "").startswith(_RANDOM_KEYS))]:
        record["assumptions"] = kept
    events = propagation.graph.arcs.target[list(gaps)].tolist()
    return record, DisturbedDay(propagation.graph, day.delay, day.delay - day.alone, events)


def _check_held(run: Run, held: Mapping[str, float]) -> None:
    if not run.outcome.grants:
        raise InputError("no train has a path in this result, so none can be late. Choose a result that grants some.")
    if not isinstance(held, Mapping):
        raise InputError('delay must be a mapping from a service to minutes, such as {"IC-1": 10}.')
    for name, minutes in held.items():
        if name in run.outcome.refusals:
            raise InputError(f'service "{name}" has no path in this result, so it cannot be late. Name one that has.')
        if name not in run.outcome.grants:
            raise InputError(f'there is no service "{name}" to delay. {suggest(str(name), run.outcome.grants)}')
        if isinstance(minutes, bool) or not isinstance(minutes, Real) or not 0 <= minutes <= 60 * MAX_HOURS:
            raise InputError(f'the delay of "{name}" is {minutes!r}. Give minutes, from 0 to {60 * MAX_HOURS:,}.')


def _operations(run: Run, settings: Mapping[str, Any]) -> tuple[Row, list[Row]]:
    """The `operations` block after the settings, with its defaults, and the assumptions that then hold."""
    for key in check_settings(settings):
        if key.partition(".")[0] != "operations":
            cause = "the timetable is settled, so only keys under operations can change"
            raise InputError(f"setting {key}: {cause}. For any other, make a new result with: railmarket run")
    scenario = run.scenario.with_settings(settings)
    if operations_of(scenario) is None:
        scenario = scenario.with_settings({"operations": {}})
    return operations_of(scenario) or {}, assumptions_of(scenario)


class _Groups:
    """The figures of groups of trains. A day's mean over a group is one sample, since days are independent."""

    def __init__(self, names: Sequence[str]) -> None:
        number = {name: place for place, name in enumerate(sorted(set(names)))}
        self._names, members = list(number), np.array([number[name] for name in names])
        self._sizes = np.bincount(members)
        self._weights = csr_matrix((1 / self._sizes[members], (members, np.arange(len(names)))))
        self._sums = {name: np.zeros((2, len(number))) for name in FIGURES}  # of the samples, and of their squares
        self._days = 0

    def add(self, figures: Mapping[str, np.ndarray]) -> None:
        self._days += len(figures["on_time"])
        for name, values in figures.items():
            means = self._weights @ values.T
            self._sums[name] += means.sum(axis=1), (means**2).sum(axis=1)

    def rows(self) -> Iterator[tuple[str, Row]]:
        days = self._days
        for place, group in enumerate(self._names):
            row: Row = {"trains": int(self._sizes[place])}
            intervals = {}
            for name in FIGURES:
                mean, square = (self._sums[name][:, place] / days).tolist()
                row[name] = rounded(mean)
                if days > 1:
                    deviation = math.sqrt(max(0, square - mean**2) * days / (days - 1))
                    reach, most = half_width({"n": days, "sd": deviation}, LEVEL), 1 if name == "on_time" else math.inf
                    intervals[name] = [rounded(max(0.0, mean - reach)), rounded(float(min(most, mean + reach)))]
            yield group, row | ({"intervals": intervals} if intervals else {})


def _service_rows(services: Sequence[Service], means: Mapping[str, np.ndarray], caused: csr_matrix) -> Iterator[Row]:
    columns = {"delay": means["mean_delay"], "knock_on": means["knock_on"], "on_time": means["on_time"]}
    columns["caused"] = np.asarray(caused.sum(axis=1)).ravel()
    for place, service in enumerate(services):
        figures = {name: rounded(float(values[place])) for name, values in columns.items()}
        yield {"service": service.id, "operator": service.operator, "kind": service.kind, **figures}


def _who_delays_whom(services: Sequence[Service], caused: csr_matrix) -> Row:
    """Knock-on minutes a day: for every pair of operators, and for the worst pairs of trains."""
    pairs = caused.tocoo()
    by_train: dict[tuple[str, str], float] = {}
    by_operator: dict[tuple[str, str], float] = defaultdict(float)
    for first, second, minutes in zip(pairs.row.tolist(), pairs.col.tolist(), pairs.data.tolist(), strict=True):
        by_train[services[first].id, services[second].id] = minutes
        by_operator[services[first].operator, services[second].operator] += minutes

    def rows(found: Mapping[tuple[str, str], float], most: int | None = None) -> list[Row]:
        ranked = sorted(found, key=lambda pair: (-found[pair], pair))[:most]
        return [{"by": by, "to": to, "minutes": rounded(found[by, to])} for by, to in ranked if rounded(found[by, to])]

    worst = rows(by_train, _WORST_PAIRS)
    others = math.fsum(sorted(by_train.values(), reverse=True)[len(worst) :])
    return {"operators": rows(by_operator), "services": worst, "other_services": rounded(others)}


def _tightest_gaps(propagation: DelayPropagation) -> dict[int, Row]:
    """By arc, the pairs of trains with the least slack. Of equal gaps, those that pass on more delay come first."""
    graph, arcs = propagation.graph, propagation.graph.arcs
    between = np.flatnonzero((arcs.rule > Rule.DWELL) & (arcs.rule != Rule.SIMULTANEOUS) & (arcs.slack <= _TIGHT))
    gaps: dict[int, Row] = {}
    seen = set()
    for arc in between[np.lexsort((-propagation.waits[between], arcs.slack[between]))].tolist():
        (ahead, _), (behind, call) = graph.place(arcs.source[arc]), graph.place(arcs.target[arc])
        if (pair := (ahead.service.id, behind.service.id)) in seen:
            continue
        seen.add(pair)
        gaps[arc] = {
            "ahead": pair[0],
            "behind": pair[1],
            "rule": Rule(arcs.rule[arc]).name.lower(),
            "at": behind.service.route.stations[call],
            "time": format_time(int(graph.planned[arcs.target[arc]])),
            "slack": rounded(float(arcs.slack[arc]) / 60),
            "wait": rounded(float(propagation.waits[arc]) / 60 / propagation.day_count),
        }
        if len(gaps) == _TIGHTEST_GAPS:
            break
    return gaps
