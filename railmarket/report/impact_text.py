"""An impact in plain words and rounded figures. The terminal and the printed brief both use them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from railmarket.results.run import Row
from railmarket.studies.impact import COLUMNS, SENSITIVITY_RUNS

_MAX_OPERATORS = 8  # with more, the smallest are added up

_MAX_NAMED = 3  # operators in one sentence
_MAX_NAME_LENGTH = 28
_FEW_RUNS = 20
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}
_PARAMETERS = {"nesting": "Nesting", "elasticity": "Elasticity", "market_size": "Market size", "costs": "Costs"}
_NO_CHOICE = (
    "Passengers do not choose here, so fares, profits and what passengers gain are unknown. "
    "To get them, give the scenario demand.choice, or fit one with: railmarket calibrate"
)

# The rows of the table of totals: the index, its label and its unit.
_WITH_CHOICE = (
    ("granted", "Trains with a path", "count"),
    ("passengers", "Journeys by train", "count"),
    ("mean_fare", "Mean fare", "fare"),
    ("load_factor", "Seats taken", "share"),
    ("fare_revenue", "Fare revenue", "money"),
    ("revenue", "Provider's income from track charges", "money"),
    ("ipu_total", "Provider's income, less its costs", "money"),
    ("consumer_surplus", "Passengers' benefit (consumer surplus)", "money"),
    ("social_welfare", "Benefit to society (social welfare)", "money"),
)
_WITHOUT_CHOICE = (
    ("requested", "Trains requested", "count"),
    ("granted", "Trains with a path", "count"),
    ("passengers", "Passengers", "count"),
    ("unserved_passengers", "Passengers with no train", "count"),
    ("passenger_cost", "Cost of passengers' time", "money"),
    ("revenue", "Provider's income from track charges", "money"),
    ("ipu_total", "Provider's income, less its costs", "money"),
    ("welfare", "Operators' and provider's gain together", "money"),
)


class Figure(NamedTuple):
    """One figure on both sides. `low` and `high` bound the change. What has no value is None."""

    before: float | None = None
    after: float | None = None
    change: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def is_unclear(self) -> bool:
        """Whether the runs leave the direction of the change open."""
        return self.low is not None and self.high is not None and self.low <= 0 <= self.high and self.low < self.high


class Table(NamedTuple):
    columns: list[str]
    rows: list[list[str]]


def significant(value: float) -> str:
    """The size of a number to three significant digits, such as 4.57, 12,300 or 1.23 million."""
    size = float(f"{abs(value):.3g}")
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if size >= unit:
            return f"{size / unit:,.4g} {word}" if size < 1000 * unit else f"{size / unit:,.0f} {word}"
    return f"{size:,.0f}" if size >= 100 else f"{round(size, 2):g}"


def abbreviated(text: str) -> str:
    """For a narrow place, such as €1.23m."""
    return text.replace(" million", "m").replace(" billion", "bn")


def listed(names: Sequence[str]) -> str:
    """Such as "A, B and C". A long list ends with how many more there are."""
    shown = [short_name(name) for name in names]
    if len(shown) > _MAX_NAMED:
        shown[_MAX_NAMED - 1 :] = [f"{len(shown) - _MAX_NAMED + 1:,} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def short_name(name: str, length: int = _MAX_NAME_LENGTH) -> str:
    """Cut in the middle, because long names often differ only at their ends."""
    end = length // 3
    return name if len(name) <= length else f"{name[: length - end - 1]}…{name[-end:]}"


def _signed(value: float, size: str, plus: str = "") -> str:
    """`size` is the value as written without its sign. One that is rounded to 0 gets no sign."""
    if not any(digit in size for digit in "123456789"):
        return size
    return ("−" if value < 0 else plus) + size


def _percent(share: float, plus: str = "") -> str:
    return _signed(share, f"{abs(share):,.{0 if abs(share) >= 0.095 or not share else 1}%}", plus)


def _span(values: Sequence[float]) -> str:
    return " to ".join(
        dict.fromkeys(
            f"{each:,.0f}" if each >= 100 else f"{each:.3g}"
            for each in (min(values, default=0), max(values, default=0))
        )
    )


class ImpactText:
    """The words for one record of `measure_impact`."""

    def __init__(self, record: Row) -> None:
        self.record = record
        self.has_choice = "social_welfare" in record["change"]
        self.gain = "profit" if self.has_choice else "surplus"  # the figure that says how an operator fares
        self._by_operator: dict[str, dict[str, Figure]] = {}
        for row in record["operators"]:
            self._by_operator.setdefault(row["operator"], {})[row["figure"]] = Figure(*map(row.get, Figure._fields))
        self.entrants = [name for name, own in self._by_operator.items() if own.get("planned", Figure()).before == 0]
        self.operators = self._shown_operators()
        if "without" in record:
            names = listed(record["without"])
            self.sides = ("Without", "With")
            self.title, self._opening = f"The impact of {names}", f"With {names}"
        else:
            after, before = short_name(record["scenario"]), short_name(record["against"])
            self.sides = ("Before", "After")
            self.title, self._opening = f"{after} compared with {before}", f"In {after}, compared with {before}"

    def _shown_operators(self) -> dict[str, dict[str, Figure]]:
        """In the scenario's order. Entrants and those whose gains change most are kept apart."""
        operators = {name: own for name, own in self._by_operator.items() if "planned" in own}
        if len(operators) <= _MAX_OPERATORS:
            return operators
        ranked = sorted(
            operators, key=lambda name: (name not in self.entrants, -abs(operators[name][self.gain].change or 0))
        )
        rest = ranked[_MAX_OPERATORS - 1 :]
        sums = {
            figure: Figure(*(math.fsum(operators[name][figure][side] or 0 for name in rest) for side in range(3)))
            for figure in ("paths", "passengers", self.gain)
            if self.has_choice or figure != "passengers"
        }
        return {name: own for name, own in operators.items() if name not in rest} | {f"{len(rest):,} others": sums}

    def index(self, name: str) -> Figure:
        interval = self.record.get("intervals", {}).get("change", {}).get(name, ())
        return Figure(*(self.record[column].get(name) for column in COLUMNS), *interval)

    def money(self, amount: float, plus: str = "", cents: bool = False) -> str:
        currency = self.record.get("currency", "")
        size = f"{abs(amount):,.2f}" if cents and abs(amount) < 1000 else significant(amount)
        if not cents and abs(amount) < 100:
            size = f"{abs(amount):.{0 if abs(amount) >= 10 or abs(amount) < 0.005 else 2}f}"
        symbol = _SYMBOLS.get(currency, currency if len(currency) == 1 and not currency.isalnum() else "")
        if symbol or not currency:
            return _signed(amount, symbol + size, plus)
        return f"{_signed(amount, size, plus)} {currency[:8]}"

    def number(self, value: float | None, unit: str, plus: str = "") -> str:
        if value is None:
            return "–"
        if unit == "share":
            return f"{_signed(value, f'{abs(value) * 100:.0f}', plus)} points" if plus else f"{value:.0%}"
        if unit == "count":
            size = f"{round(abs(value), 1 if abs(value) < 100 else 0):,g}"
            return _signed(value, size if abs(value) < 999_999.5 else significant(value), plus)
        return self.money(value, plus, cents=unit == "fare")

    def subtitle(self) -> str:
        record, runs = self.record, self.record["runs"]
        parts = [short_name(record["scenario"])] if "without" in record else []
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
                size = _percent(abs(first.change) / first.before)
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
        sentence = f"Of {trains}, {listed(self.entrants)} {runs}{': ' if reasons else ''}{reasons}."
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
        for name in moved[:_MAX_NAMED]:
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
        results = [_entry_result(test, threshold) for test in (plain, similar) if test]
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

    # The tables

    def totals(self) -> Table:
        has_intervals, rows = "intervals" in self.record, []
        for name, label, unit in _WITH_CHOICE if self.has_choice else _WITHOUT_CHOICE:
            figure = self.index(name)
            if figure == Figure() or (name == "ipu_total" and figure[:2] == self.index("revenue")[:2]):
                continue
            is_relative = unit != "share" and figure.change is not None and (figure.before or 0) > 0
            relative = _percent((figure.change or 0) / (figure.before or 1), "+") if is_relative else ""
            cells = [self.number(figure.before, unit), self.number(figure.after, unit)]
            rows.append([label, *cells, self.number(figure.change, unit, "+"), relative])
            if has_intervals:
                rows[-1].append(self._ends(figure, unit))
        return Table(["", *self.sides, "Change", "", *(["95% interval"] if has_intervals else [])], rows)

    def _ends(self, figure: Figure, unit: str) -> str:
        if figure.low is None:
            return ""
        return " to ".join(dict.fromkeys(self.number(end, unit, "+") for end in (figure.low, figure.high)))

    def by_operator(self) -> Table:
        """Each cell but the changes has both sides, as in "3 → 2"."""
        shown = [("paths", "Trains", "count")]
        if self.has_choice:
            shown += [("passengers", "Passengers", "count"), ("mean_fare", "Mean fare", "fare")]
        shown.append((self.gain, self.gain.capitalize(), "money"))
        has_intervals, rows = "intervals" in self.record, []
        for name, own in self.operators.items():
            cells = [self._both_sides(own.get(figure, Figure()), unit) for figure, _, unit in shown]
            cells.append(self.number(own[self.gain].change, "money", "+"))
            if has_intervals:
                cells.append(self._ends(own[self.gain], "money"))
            rows.append([short_name(name), *map(abbreviated, cells)])
        labels = [label for _, label, _ in shown]
        return Table(["Operator", *labels, "Change", *(["95% interval"] if has_intervals else [])], rows)

    def _both_sides(self, figure: Figure, unit: str) -> str:
        sides = figure[1:2] if figure.before is None else figure[:2]
        return " → ".join(self.number(side, unit) for side in sides)

    def entry(self) -> Table | None:
        if not (entrant := self.record.get("entrant")):
            return None
        rows = []
        for model, label in (
            ("plain", "Every train adds choice (plain logit)"),
            ("similar", "Similar trains add little"),
        ):
            if (test := entrant.get(model)) is None:
                rows.append([label, "–", "–", "–", "fares did not converge"])
                continue
            ratio, low, high = (
                _signed(test.get(key, 0), f"{abs(test.get(key, 0)):.2f}") for key in ("ratio", "low", "high")
            )
            ratio = "–" if "ratio" not in test else f"{ratio} ({low} to {high})" if "low" in test else ratio
            result = _entry_result(test, entrant["threshold"])
            rows.append([label, self.money(test["generated"]), self.money(test["taken"]), ratio, result])
        return Table(["", "Generated", "Taken from others", "Ratio", f"Test of {entrant['threshold']:.2f}"], rows)

    def case_label(self, case: Row) -> str:
        name, value, base = _PARAMETERS[case["parameter"]], case["value"], case["base"]
        if case["parameter"] == "costs":
            return f"{name} {abs(value - 1):.0%} {'higher' if value > 1 else 'lower'}"
        if case["parameter"] == "market_size":
            return f"{name} {significant(value)}, not {significant(base)}"
        return f"{name} {_signed(value, f'{abs(value):.2f}')}, not {_signed(base, f'{abs(base):.2f}')}"

    def sensitivity(self) -> Table | None:
        """The changes in each case. The first row is the finding itself."""
        if not (cases := self.record.get("sensitivity")):
            return None
        profits = "Other operators" if self.entrants else "Operators"
        side = self._baseline_side()
        fare = self.number(self.record[side].get("mean_fare"), "fare")
        rows = [["As in the finding", fare, *self._case_cells(self.record["change"])]]
        for case in cases:
            cells = ["no fit", "", "", "", ""]
            if "change" in case:
                cells = [self.number(case["baseline"]["mean_fare"], "fare"), *self._case_cells(case["change"])]
            rows.append([abbreviated(self.case_label(case)), *cells])
        return Table(["", f"Fare {side}", "Journeys", "Passengers' gain", profits, "Society's gain"], rows)

    def _baseline_side(self) -> str:
        """The side to which the cases are fitted."""
        return "before" if self.record["before"]["passengers"] else "after"

    def _case_cells(self, change: Row) -> list[str]:
        before, journeys = self.record["before"]["passengers"], change["passengers"]
        profits = self.record["change"].get("profit", {}) | change.get("profit", {})
        others = math.fsum(profit for name, profit in profits.items() if name not in self.entrants)
        amounts = (change["consumer_surplus"], others, change["social_welfare"])
        first = _percent(journeys / before, "+") if before else self.number(journeys, "count", "+")
        return [first, *(abbreviated(self.money(amount, "+")) for amount in amounts)]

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
            fares = f"Each train of {listed(list(setters))} has the one fare that serves its operator best, given the "
            fares += "other fares. Any other operator's are fixed."
        if weights := {name: weight for name, weight in setters.items() if weight}:
            weight = _span(list(weights.values()))
            fares += f" For {listed(list(weights))}, passengers' benefit counts too, with a weight of {weight}."
        yield f"{fares} No train carries more than its seats. Track charges enter no fare."
        for name in self.entrants[:_MAX_NAMED]:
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
                f"journeys and the elasticity {self._baseline_side()} the change. The mean fare there may move by "
                "up to a quarter. Elasticity is the per cent of journeys lost if fares rise 1%."
            )
            if any("error" in case for case in cases):
                text += ' "No fit" means that no parameters give those totals.'
            if self.record["runs"] > SENSITIVITY_RUNS:
                text += f" How far each case moves the finding is from the first {SENSITIVITY_RUNS} runs."
            yield text


def _entry_result(test: Row, threshold: float) -> str:
    if "ratio" not in test:
        return "takes nothing"
    if test.get("low", math.inf) < threshold < test.get("high", -math.inf):
        return "unclear"
    return "passes" if test["ratio"] >= threshold else "fails"
