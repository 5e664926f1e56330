"""The Pareto frontier of two or three objectives, by the weighted-sum method: one search for each set of weights."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, product
from math import comb
from operator import le
from typing import Any, NamedTuple

from market.demand.flows import Demand
from market.errors import InputError, check_count
from market.solvers.objectives import NEAREST_COSTS, check_objective, is_gain
from railmarket.results.run import Row
from railmarket.results.tables import flat_indices
from railmarket.simulation.config import RunConfig, choose_policy, run_words
from scenarios import plugins
from scenarios.io.command_line import join_command
from scenarios.scenario import draw_instance, with_assumptions

MAX_POINTS = 1_000
_TIE_BREAK_WEIGHT = 1e-3  # the weight of the other objectives at an extreme, so that they break its ties
_DIGITS = 3  # significant, in a weight


class Point(NamedTuple):
    weights: dict[str, float]
    values: dict[str, float]
    granted: int


def find_frontier(
    config: RunConfig,
    source: str,
    objectives: Sequence[str] | None,
    points: int,
    seed: int,
    settings: Mapping[str, Any],
    progress: Callable[[int, int], None],
) -> Row:
    """The timetables on the frontier, each with the command that makes it, and that of `fcfs` for comparison.

    `config` is that of `search` with the `settings` made, and `source` is what a command calls the scenario.
    """
    time_limit = config.policy.time_limit
    demand = draw_instance(config.scenario, seed).demand
    default = ["revenue", "granted" if demand is None else "consumer_surplus" if demand.choice else "passenger_cost"]
    names = default if objectives is None else [objectives] if isinstance(objectives, str) else list(objectives)
    _check(names, points, demand)
    steered_by = {name: NEAREST_COSTS[name] for name in names if name in NEAREST_COSTS}

    from railmarket.simulation.run import simulate  # loads Mesa and numba, so bad input is refused first

    def search(weights: dict[str, float]) -> Row:
        policy = replace(config.policy, options={**config.policy.options, "weights": weights})
        run = simulate(replace(config, policy=policy), seed)
        run.raise_if_interrupted()
        return run.record

    def row(point: Point) -> Row:
        chosen = {**settings, "policy.weights": point.weights}
        words = run_words(source, "search", chosen, plugins.files_of(config.strategies.values()))
        replay = join_command(*words, *(["--time-limit", str(time_limit)] if time_limit else []), "--seed", str(seed))
        return point.values | {"granted": point.granted, "weights": point.weights, "replay": replay}

    baseline = _point(simulate(replace(config, policy=choose_policy("fcfs", {})), seed).record, names, {})
    found: list[Point] = []
    ending: Row = {}
    try:
        for point in trace_frontier(baseline.values, points, search, progress):
            found.append(point)
    except KeyboardInterrupt:
        if not found:
            raise
        ending = {"interrupted": True}
    record = {
        "scenario": config.scenario.name,
        "seed": int(seed),
        "objectives": names,
        "points": [row(point) for point in _undominated(found)],
        "fcfs": baseline.values | {"granted": baseline.granted},
        **({"steered_by": steered_by} if steered_by else {}),
        **ending,
    }
    return with_assumptions(record, config.scenario)


def _check(objectives: Sequence[str], points: int, demand: Demand | None) -> None:
    if len(objectives) not in (2, 3) or len(set(objectives)) < len(objectives):
        raise InputError(
            "name two or three different objectives, as in: --objective revenue --objective passenger_cost."
        )
    for name in objectives:
        if name not in NEAREST_COSTS:
            check_objective(name, demand is not None)
        elif demand is None or demand.choice is None:
            raise InputError(f'{name} needs passengers who choose. Add "demand.choice" to the scenario.')
    check_count("points", points, len(objectives), MAX_POINTS)


def trace_frontier(
    baseline: Mapping[str, float],
    points: int,
    search: Callable[[dict[str, float]], Row],
    progress: Callable[[int, int], None],
) -> Iterator[Point]:
    """The timetable of each search, as it is found.

    The extremes come first, scaled by a baseline's objectives. Their ranges then scale an even grid of weights.
    """
    objectives = list(baseline)
    between = list(_grid(len(objectives), points))
    found: list[Point] = []

    def visit(shares: Sequence[float], scales: Mapping[str, float]) -> Iterator[Point]:
        raw: dict[str, float] = defaultdict(float)  # by the measure that steers the search
        for name, share in zip(objectives, shares, strict=True):
            raw[NEAREST_COSTS.get(name, name)] += max(share, _TIE_BREAK_WEIGHT) / scales[name]
        weights = {name: float(f"{weight / max(raw.values()):.{_DIGITS}g}") for name, weight in raw.items()}
        found.append(_point(search(weights), objectives, weights))
        yield found[-1]
        progress(len(found), len(objectives) + len(between))

    sizes = {name: abs(value) or 1 for name, value in baseline.items()}
    for extreme in objectives:
        yield from visit([name == extreme for name in objectives], sizes)
    spans = {name: [point.values[name] for point in found] for name in objectives}
    ranges = {name: max(values) - min(values) or sizes[name] for name, values in spans.items()}
    for shares in between:
        yield from visit(shares, ranges)


def _point(result: Row, objectives: Sequence[str], weights: dict[str, float]) -> Point:
    indices = flat_indices(result["indices"])
    return Point(weights, {name: indices[name] for name in objectives}, result["indices"]["granted"])


def _grid(dimensions: int, points: int) -> Iterator[list[float]]:
    """The finest even grid of shares that has no more points, less its corners."""
    steps = next(steps for steps in count(1) if comb(steps + dimensions, dimensions - 1) > points)
    for parts in product(range(steps), repeat=dimensions - 1):
        if 0 < sum(parts) <= steps:
            yield [part / steps for part in (*parts, steps - sum(parts))]


def _undominated(points: Sequence[Point]) -> list[Point]:
    """Sorted by the first objective."""

    def losses(point: Point) -> tuple[float, ...]:
        return tuple(-value if is_gain(name) else value for name, value in point.values.items())

    kept: list[Point] = []
    for point in sorted(points, key=losses):
        if not any(all(map(le, losses(other), losses(point))) for other in kept):
            kept.append(point)
    return kept
