"""The count of spare paths, against a search over every set of paths."""

import random
from dataclasses import replace

import pytest

import railmarket
from market.economics.bids import Bid, FlexLevel
from market.operations.improvements import improved, improvements_along
from market.operations.spare_paths import capacity_problem, count_spare_paths, find_spare_paths
from scenarios.scenario import draw_instance
from tests.brute_force import fits, free_paths
from tests.markets import layout_market, random_market, seeds, with_limits


def problem_of(scenario, seed, starts, extension):
    """Copies of the first train, among the others that fit when each takes a random free path."""
    instance, rng = draw_instance(railmarket.load(scenario), 0), random.Random(seed)
    like, *others = instance.services
    network, step, granted = instance.network, instance.terms.step, []
    for service in others:
        if paths := list(free_paths(network, instance.terms, Bid(service, 0, FlexLevel(later=2 * step)), granted)):
            granted.append(rng.choice(paths))
    start = like.times[0] // step * step
    return capacity_problem(
        network, step, granted, like, extension * step, start, start + starts * step
    ), instance.terms


def most_copies(problem, terms):
    """Tries every set of free paths, so also those in which copies overtake each other."""
    last = (problem.starts - 1) * problem.step
    bid = Bid(problem.train, 0, FlexLevel(later=last, extension=problem.extension * problem.step))
    paths = [path for path in free_paths(problem.network, terms, bid, problem.granted) if path.offsets[1] <= last]

    def largest(chosen, left, best):
        for number, path in enumerate(left):
            # No two copies leave at one time by one line, from one berth.
            departures = {(other.times[1], other.lines[:1], other.berths[:1]) for other in left[number:]}
            if len(chosen) + len(departures) <= best:
                break
            both = [*chosen, path]
            rest = [other for other in left[number + 1 :] if fits(problem.network, other, [*problem.granted, *both])]
            best = largest(both, rest, max(best, len(both)))
        return best

    return largest([], paths, 0)


def assert_run_together(problem, paths):
    for number, path in enumerate(paths):
        assert fits(problem.network, path, [*problem.granted, *paths[:number]])
        assert 0 <= path.times[0] - problem.train.times[0] < problem.starts * problem.step
        assert path.extension <= problem.extension * problem.step


def one_line_each_way(seed):
    scenario = with_limits(random_market(seed, trains=4, span=14), seed)
    for section in scenario["network"]["sections"]:
        section["tracks"] = min(2, section["tracks"])
    return scenario


@pytest.mark.parametrize("seed", seeds(25, 200))
def test_with_one_line_each_way_the_count_is_the_most_that_brute_force_finds(seed):
    problem, terms = problem_of(one_line_each_way(seed), seed, starts=6, extension=seed % 3)
    paths, at_most = find_spare_paths(problem)
    assert_run_together(problem, paths)
    assert len(paths) == at_most == most_copies(problem, terms)


@pytest.mark.parametrize("seed", seeds(15, 120))
@pytest.mark.parametrize("market", [random_market, layout_market])
def test_with_several_lines_or_layouts_the_most_lies_between_the_count_and_the_bound(market, seed):
    problem, terms = problem_of(market(seed, trains=4, span=14), seed, starts=3, extension=seed % 2)
    paths, at_most = find_spare_paths(problem)
    assert_run_together(problem, paths)
    assert len(paths) <= most_copies(problem, terms) <= at_most


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_no_further_copy_fits_in_a_period_longer_than_one_search(seed):
    problem, terms = problem_of(random_market(seed, trains=12, span=90), seed, starts=80, extension=0)
    paths, _ = find_spare_paths(problem)
    assert_run_together(problem, paths)
    bid = Bid(problem.train, 0, FlexLevel(later=79 * problem.step))
    assert not list(free_paths(problem.network, terms, bid, [*problem.granted, *paths]))


@pytest.mark.parametrize("seed", seeds(6, 40))
@pytest.mark.parametrize("market", [random_market, layout_market])
def test_an_improvement_leaves_every_path_free_and_never_lowers_the_bound(market, seed):
    problem, _ = problem_of(market(seed), seed, starts=20, extension=2)
    paths, _ = find_spare_paths(problem)
    for improvement in improvements_along(problem.train.route):
        network = improved(problem.network, problem.train.route, improvement, problem.step)
        better = replace(problem, granted=(*problem.granted, *paths)).on(network)
        assert all(fits(network, path, better.granted[:number]) for number, path in enumerate(better.granted))
        assert count_spare_paths(problem.on(network)).at_most >= len(paths)
