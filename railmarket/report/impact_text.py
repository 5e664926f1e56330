"""An impact in plain sentences. The terminal and the printed brief both use them."""

import math
from collections.abc import Iterator, Sequence

from railmarket.report.impact_figures import MAX_NAMED, Figure, ImpactFigures, entry_result, few_names, signed_percent
from railmarket.results.formats import short_name
from railmarket.results.run import Row
from railmarket.studies.impact import COLUMNS, SENSITIVITY_RUNS

_FEW_RUNS = 20
_MAX_TITLE_LENGTH = 70  # an import names a scenario after two stations and a date
_NO_CHOICE = (
    "Passengers do not choose here, so fares, profits and what passengers gain are unknown. "
    "To get them, give the scenario demand.choice, or fit one with: railmarket calibrate"
)


def _span(values: Sequence[float]) -> str:
    return " to ".join(
        dict.fromkeys(
            f"{each:,.0f}" if each >= 100 else f"{each:.3g}"
            for each in (min(values, default=0), max(values, default=0))
        )
    )


class ImpactText(ImpactFigures):
    """The words for one record of `measure_impact`."""

    def __init__(self, record: Row) -> None:
        super().__init__(record)
        if "without" in record:
            names = few_names(record["without"])
            self.title, self._opening = f"The impact of {names}", f"With {names}"
        else:
            after, before = short_name(record["scenario"]), short_name(record["against"])
            self.title, self._opening = f"{after} compared with {before}", f"In {after}, compared with {before}"

    def subtitle(self) -> str:
        record, runs = self.record, self.record["runs"]
        parts = [short_name(record["scenario"], _MAX_TITLE_LENGTH)] if "without" in record else []
        if period := record.get("period"):
            start, end = (period[key].rpartition(":")[0].removeprefix("0") for key in ("from", "to"))
            parts.append(f"totals for {start} to {end} on one day")
        parts.append(f"paths allocated by {short_name(record['policy'])}")
        parts.append(f"means of {runs:,} runs from seed {record['seed']}" if runs > 1 else f"seed {record['seed']}")
        text = "; ".join(parts)
        return text if "without" in record else text[0].upper() + text[1:]

    # The finding

    def finding(self) -> list[str]:
        """The first sentence is the headline."""
        sentences = [self._headline(), self._paths()]
        if self.has_choice:
            sentences.append(self._passengers())
        elif self.index("passenger_cost").change is not None:
            sentences.append(f"The cost of passengers' time {self._moves(self.index('passenger_cost'))}.")
        sentences += [self._gains(), self._entry_test(), self._robustness()]
        return [sentence for sentence in [*sentences, "" if self.has_choice else _NO_CHOICE] if sentence]

    def _headline(self) -> str:
        welfare = self.index("social_welfare" if self.has_choice else "welfare")
        who, gain, lose = ("society", "gains", "loses")
        if not self.has_choice:
            who, gain, lose = ("operators and the provider together", "gain", "lose")
        change = welfare.change or 0
        if self.entrants and not self._total(self.entrants, "paths", "after") and abs(change) >= 0.005:
            return (
                f"No train of {few_names(self.entrants)} runs, so the changes below are not the effect of its trains. "
                "They come only from the negotiation taking another course."
            )
        if welfare.is_unclear:
            verdict = f"these runs cannot tell whether {who} {gain} or {lose}{self._interval(welfare)}"
        elif abs(change) < 0.005:
            verdict = f"{who} neither {gain} nor {lose}"
        else:
            verdict = f"{who} {gain if change > 0 else lose} {self.money(abs(change))}{self._interval(welfare, True)}"
        subject, index = ("journeys by train", "passengers") if self.has_choice else ("trains with a path", "granted")
        first = self.index(index)
        if first.is_unclear or not first.change:
            movement = "show no clear change" if first.is_unclear else "do not change"
        else:
            size = self.number(abs(first.change), "count")
            if self.has_choice and first.before:
                size = signed_percent(abs(first.change) / first.before)
            movement = f"{'rise' if first.change > 0 else 'fall'} by {size}"
        return f"{self._opening}, {subject} {movement}, and {verdict}."

    def _interval(self, figure: Figure, as_size: bool = False) -> str:
        if figure.low is None or figure.high is None or figure.low == figure.high:
            return ""
        ends = sorted(map(abs, (figure.low, figure.high))) if as_size else (figure.low, figure.high)
        return f" (95% interval {' to '.join(map(self.money, ends))})"

    def _moves(self, figure: Figure, unit: str = "money") -> str:
        """Such as "falls from €50 to €40"."""
        before, after = self.number(figure.before, unit), self.number(figure.after, unit)
        if figure.is_unclear:
            return f"shows no clear change from {before}"
        if not figure.change or self.number(abs(figure.change), unit) == self.number(0, unit):
            return f"stays at {before}"
        verb = "rises" if figure.change > 0 else "falls"
        if before == after:
            return f"{verb} by {self.number(abs(figure.change), unit)}"
        return f"{verb} from {before} to {after}"

    def _total(self, names: Sequence[str], figure: str, column: str) -> float:
        return math.fsum(getattr(self._by_operator[name].get(figure, Figure()), column) or 0 for name in names)

    def _paths(self) -> str:
        if not self.entrants:
            return f"The number of trains with a path {self._moves(self.index('granted'), 'count')}."
        paths, planned, unbid = (self._total(self.entrants, name, "after") for name in ("paths", "planned", "unbid"))
        runs = f"{'runs' if len(self.entrants) == 1 else 'run'} {self.number(paths, 'count')}"
        trains = f"{self.number(planned, 'count')} planned train{'' if planned == 1 else 's'}"
        lost = {"would lose money": unbid, "cannot get a path": round(planned - paths - unbid, 3)}
        reasons = ", and ".join(f"{self.number(count, 'count')} {why}" for why, count in lost.items() if count > 0)
        sentence = f"Of {trains}, {few_names(self.entrants)} {runs}{': ' if reasons else ''}{reasons}."
        if not (others := [name for name in self._by_operator if name not in self.entrants]):
            return sentence
        before, after = (self.number(self._total(others, "paths", side), "count") for side in COLUMNS[:2])
        whose = short_name(others[0]) if len(others) == 1 else "the other operators"
        movement = f"stay at {after}" if before == after else f"go from {before} to {after}"
        return f"{sentence} The trains of {whose} {movement}."

    def _passengers(self) -> str:
        fare, surplus = self.index("mean_fare"), self.index("consumer_surplus")
        sentence = f"The number of journeys {self._moves(self.index('passengers'), 'count')}"
        sentence += "." if fare.change is None else f", and the mean fare {self._moves(fare, 'fare')}."
        if surplus.is_unclear or not surplus.change:
            return sentence
        verb = "gain" if surplus.change > 0 else "lose"
        return f"{sentence} Passengers {verb} {self.money(abs(surplus.change))} in fares, time and choice."

    def _gains(self) -> str:
        gains = {name: own[self.gain] for name, own in self._by_operator.items() if self.gain in own}
        moved = [name for name, gain in gains.items() if gain.change and not gain.is_unclear]
        moved.sort(key=lambda name: -abs(gains[name].change or 0))
        sentences = []
        for name in moved[:MAX_NAMED]:
            movement = f"is {self.money(gains[name].after or 0)}" if name in self.entrants else self._moves(gains[name])
            sentences.append(f"The {self.gain} of {short_name(name)} {movement}.")
        return " ".join([*sentences, f"The provider's income from track charges {self._moves(self.index('revenue'))}."])

    def _entry_test(self) -> str:
        if not (entrant := self.record.get("entrant")):
            return ""
        plain, similar, threshold = entrant["plain"], entrant.get("similar", {}), entrant["threshold"]
        generated = plain["generated"]
        total = f"all fare revenue {'rises' if generated >= 0 else 'falls'} by {self.money(abs(generated))}"
        if "ratio" not in plain:
            return f"Entry takes no fare revenue from other operators, and {total}."
        ratios = [self.money(test["ratio"], cents=True) for test in (plain, similar) if "ratio" in test]
        sentence = f"Entry takes {self.money(plain['taken'])} in fares from other operators, and {total}. "
        sentence += f"That is {ratios[0]} generated for each {self.money(1, cents=True)} taken"
        sentence += f", or {ratios[1]} if similar trains add little choice." if ratios[1:] else "."
        results = [entry_result(test, threshold) for test in (plain, similar) if test]
        test = f"the British regulator's test of {self.money(threshold, cents=True)}"
        if "unclear" in results:
            return f"{sentence} These runs cannot tell whether it passes {test}{' both ways' if similar else ''}."
        if len(set(results)) > 1:
            return f"{sentence} So it passes {test} one way, and fails it the other."
        return f"{sentence} So it {results[0]} {test}{' both ways' if similar else ''}."

    def _robustness(self) -> str:
        if not (cases := [case["change"] for case in self.record.get("sensitivity", ()) if "change" in case]):
            return ""
        changes = [each["social_welfare"] for each in (self.record["change"], *cases)]
        low, high = min(changes), max(changes)
        if max(-low, high) < 0.005:
            return ""
        opening = "With other values of the uncertain parameters, one at a time, society"
        if self.index("social_welfare").is_unclear:
            return f"{opening}'s mean gain is from {self.money(low)} to {self.money(high)}."
        if low < 0 < high:
            return f"{opening} may lose {self.money(-low)} or gain {self.money(high)}, so the direction is not certain."
        ends = " to ".join(dict.fromkeys(map(self.money, sorted(map(abs, (low, high))))))
        return f"{opening} still {'gains' if high > 0 else 'loses'}: {ends}."

    # Warnings and assumptions

    def warnings(self) -> list[str]:
        record, runs, texts = self.record, self.record["runs"], []
        for warning in record["warnings"]:
            sides = warning.get("sides", ())
            where = f" ({'after' if 'after' in sides else 'before'} the change)" if len(sides) == 1 else ""
            texts.append(f"Warning{where}: {warning['text']}")
        if record.get("interrupted"):
            texts.append("Warning: The work was interrupted. Only what was finished is shown.")
        elif record["random"] and runs < _FEW_RUNS:
            cause = "one run gives no interval" if runs == 1 else f"{runs} runs are few for an interval"
            texts.append(f"Warning: Some values are random, and {cause}. Use --runs {_FEW_RUNS} or more.")
        return texts

    def model_assumptions(self) -> Iterator[str]:
        record, runs = self.record, self.record["runs"]
        if self.has_choice:
            yield from self._choice_assumptions(record["choice"])
            yield from self._method_assumptions()
        else:
            yield "An operator's surplus is the given value of its paths, less charges. A rival changes no value."
        yield "Operators ask for the trains in the scenario and no others. Trains run as planned, with no delays."
        if runs > 1:
            yield (
                "Both sides meet the same random draws. Intervals are 95%, by Student's t on the change in each run. "
                "They cover chance, and not errors in the assumptions."
            )
        elif not record["random"]:
            yield "Nothing in the scenario is random, so it is run once. A policy that searches may vary with the seed."
        yield from record.get("notes", ())

    def _choice_assumptions(self, choice: Row) -> Iterator[str]:
        people, sensitivity = self.number(choice["people"], "count"), _span(choice["price_sensitivity"])
        hours = [self.money(value) for value in choice["value_of_time"] or [0]]
        yield (
            f"{people} people choose among the trains, or do not go by train, by a nested logit model. "
            f"Its nesting is {choice['nesting']:.3g}: near 0, one train readily replaces another. "
            f"Its price sensitivity is {sensitivity}, and an hour is worth "
            f"{' to '.join(dict.fromkeys([hours[0], hours[-1]]))}."
        )
        setters = choice["fare_setters"]
        fares = "All fares are fixed."
        if setters:
            fares = (
                f"Each train of {few_names(list(setters))} has the one fare that serves its operator best, given the "
            )
            fares += "other fares. Any other operator's are fixed."
        if weights := {name: weight for name, weight in setters.items() if weight}:
            weight = _span(list(weights.values()))
            fares += f" For {few_names(list(weights))}, passengers' benefit counts too, with a weight of {weight}."
        yield f"{fares} No train carries more than its seats. Track charges enter no fare."
        for name in self.entrants[:MAX_NAMED]:
            if (trains := choice["trains"].get(name)) and trains["cost_per_km"]:
                seats = f"{_span(trains['seats'])} seats" if trains["seats"] else "no limit of seats"
                costs = f"{_span(trains['cost_per_passenger'])} a passenger and {_span(trains['cost_per_km'])} a km"
                yield f"A train of {short_name(name)} has {seats}, and costs {costs}."
        if choice["market_values"]:
            yield "An operator bids what a path adds to its profit, and does not run a train that would lose money."
        yield (
            "Profit is fares, less running costs and track charges. Society is passengers, operators and the provider. "
            "Fixed costs, taxes, other modes of travel and the environment are left out."
        )

    def _method_assumptions(self) -> Iterator[str]:
        if "entrant" in self.record:
            both = "" if "without" in self.record else " It includes all other differences between the scenarios."
            yield (
                "Revenue generated is the rise in all fare revenue, once operators have reset their fares. Plain "
                "logit counts even a copy of a train as more choice. The correction treats trains that leave within "
                f"about 15 minutes as alike.{both}"
            )
        if cases := self.record.get("sensitivity"):
            text = (
                "Each other case keeps both timetables and all charges. The other parameters are fitted again to the "
                f"journeys and the elasticity {self.baseline_side} the change. The mean fare there may move by "
                "up to a quarter. Elasticity is the per cent of journeys lost if fares rise 1%."
            )
            if any("error" in case for case in cases):
                text += ' "No fit" means that no parameters give those totals.'
            if self.record["runs"] > SENSITIVITY_RUNS:
                text += f" How far each case moves the finding is from the first {SENSITIVITY_RUNS} runs."
            yield text
