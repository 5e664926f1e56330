"""The tables of an impact, which the terminal and the printed brief share."""

import math
from typing import NamedTuple

from railmarket.report.impact_figures import Figure, ImpactFigures, entry_result, signed_percent, with_sign
from railmarket.results.formats import abbreviated, significant
from railmarket.results.labels import index_unit, plain_label
from railmarket.results.run import Row

_PARAMETERS = {"nesting": "Nesting", "elasticity": "Elasticity", "market_size": "Market size", "costs": "Costs"}

# The rows of the table of totals.
_WITH_CHOICE = (
    *("granted", "passengers", "mean_fare", "load_factor", "fare_revenue"),
    *("revenue", "ipu_total", "consumer_surplus", "social_welfare"),
)
_WITHOUT_CHOICE = (
    *("requested", "granted", "passengers", "unserved_passengers", "passenger_cost"),
    *("revenue", "ipu_total", "welfare"),
)


class Table(NamedTuple):
    columns: list[str]
    rows: list[list[str]]


class ImpactTables(ImpactFigures):
    def totals(self) -> Table:
        has_intervals, rows = "intervals" in self.record, []
        for name in _WITH_CHOICE if self.has_choice else _WITHOUT_CHOICE:
            figure, unit = self.index(name), "fare" if name == "mean_fare" else index_unit(name)
            label = "Journeys by train" if name == "passengers" and self.has_choice else plain_label(name)
            if figure == Figure() or (name == "ipu_total" and figure[:2] == self.index("revenue")[:2]):
                continue
            is_relative = unit != "share" and figure.change is not None and (figure.before or 0) > 0
            relative = signed_percent((figure.change or 0) / (figure.before or 1), "+") if is_relative else ""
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
            shown += [("passengers", "Boardings", "count"), ("mean_fare", "Mean fare", "fare")]
        shown.append((self.gain, self.gain.capitalize(), "money"))
        has_intervals, rows = "intervals" in self.record, []
        for name, own in self.operators.items():
            cells = [self._both_sides(own.get(figure, Figure()), unit) for figure, _, unit in shown]
            cells.append(self.number(own[self.gain].change, "money", "+"))
            if has_intervals:
                cells.append(self._ends(own[self.gain], "money"))
            rows.append([name, *map(abbreviated, cells)])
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
                with_sign(test.get(key, 0), f"{abs(test.get(key, 0)):.2f}") for key in ("ratio", "low", "high")
            )
            ratio = "–" if "ratio" not in test else f"{ratio} ({low} to {high})" if "low" in test else ratio
            result = entry_result(test, entrant["threshold"])
            rows.append([label, self.money(test["generated"]), self.money(test["taken"]), ratio, result])
        return Table(["", "Generated", "Taken from others", "Ratio", f"Test of {entrant['threshold']:.2f}"], rows)

    def _case_label(self, case: Row) -> str:
        name, value, base = _PARAMETERS[case["parameter"]], case["value"], case["base"]
        if case["parameter"] == "costs":
            return f"{name} {abs(value - 1):.0%} {'higher' if value > 1 else 'lower'}"
        if case["parameter"] == "market_size":
            return f"{name} {significant(value)}, not {significant(base)}"
        return f"{name} {with_sign(value, f'{abs(value):.2f}')}, not {with_sign(base, f'{abs(base):.2f}')}"

    def sensitivity(self) -> Table | None:
        """The changes in each case. The first row is the finding itself."""
        if not (cases := self.record.get("sensitivity")):
            return None
        profits = "Other operators" if self.entrants else "Operators"
        side = self.baseline_side
        fare = self.number(self.record[side].get("mean_fare"), "fare")
        rows = [["As in the finding", fare, *self._case_cells(self.record["change"])]]
        for case in cases:
            cells = ["no fit", "", "", "", ""]
            if "change" in case:
                cells = [self.number(case["baseline"]["mean_fare"], "fare"), *self._case_cells(case["change"])]
            rows.append([abbreviated(self._case_label(case)), *cells])
        return Table(["", f"Fare {side}", "Journeys", "Passengers' gain", profits, "Society's gain"], rows)

    def _case_cells(self, change: Row) -> list[str]:
        before, journeys = self.record["before"]["passengers"], change["passengers"]
        profits = self.record["change"].get("profit", {}) | change.get("profit", {})
        others = math.fsum(profit for name, profit in profits.items() if name not in self.entrants)
        amounts = (change["consumer_surplus"], others, change["social_welfare"])
        first = signed_percent(journeys / before, "+") if before else self.number(journeys, "count", "+")
        return [first, *(abbreviated(self.money(amount, "+")) for amount in amounts)]
