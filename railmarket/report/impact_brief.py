"""The charts of an impact, and its page, which prints on two sheets of A4. Colour means the operator."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from textwrap import fill
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from railmarket.report.impact_figures import Figure
from railmarket.report.impact_tables import ImpactTables
from railmarket.report.impact_text import ImpactText
from railmarket.report.pages import data_url, render_page
from railmarket.report.style import new_figure, operator_colours, render, shorten
from railmarket.results.formats import abbreviated, short_name
from scenarios.assumptions import name_locations

_GREY = "#98a2ad"  # for all that is not an operator
_MAX_LABEL = 16
_MAX_LOCATIONS = 3
_PAGE_WIDTH = 7.2  # inches, between the margins
# The size of print, in points, for a brief with up to so many characters of assumptions and warnings.
_PRINT_SIZES = ((3200, 9.5), (4400, 9.0), (5800, 8.4), (7200, 7.8), (math.inf, 7.4))
_ITEM_CHARACTERS = 35  # what the unfilled last line of an item adds, on average
_ROOMY_OPERATORS = 5  # with more, or with a warning, the first sheet may be full, so the text runs on


class _Bar(NamedTuple):
    label: str
    figure: Figure
    colour: str = _GREY


class Brief:
    def __init__(self, text: ImpactText, operators: Sequence[str]) -> None:
        """`operators` are all those of the scenario, in its order."""
        self._text, colours = text, operator_colours(operators)
        self._colours = {name: colours.get(name, _GREY) for name in text.operators}  # a sum of several is grey

    def page(self) -> str:
        text, rows = self._text, len(self._text.operators)
        assumptions = [
            _with_locations(each["text"], name_locations(each)) for each in text.record.get("assumptions", ())
        ]
        model, warnings = list(text.model_assumptions()), text.warnings()
        length = sum(len(each) + _ITEM_CHARACTERS for each in (*assumptions, *model, *warnings))
        size = next(size for most, size in _PRINT_SIZES if length <= most)
        is_roomy = rows <= _ROOMY_OPERATORS and not warnings and length <= _PRINT_SIZES[1][0]
        half = (_PAGE_WIDTH / 2, min(2.55, 1.5 + 0.2 * rows))
        return render_page(
            "impact.html",
            text=text,
            tables=ImpactTables(text.record),
            finding=text.record["finding"],
            charts=[self._chart(self._draw_gains, half), self._chart(self._draw_operators, half)],
            tornado=self._chart(self._draw_cases, (2.2, 2.1)) if self._has_cases else None,
            colours=[self._colours[name] for name in text.operators],
            assumptions=assumptions,
            model_assumptions=model,
            warnings=warnings,
            size=size if rows <= _ROOMY_OPERATORS else min(size, _PRINT_SIZES[1][1]),
            breaks_page=is_roomy and text.has_choice,
        )

    def picture(self) -> Canvas:
        """The headline, and the charts side by side."""
        panels = [self._draw_gains, self._draw_operators, *([self._draw_cases] if self._has_cases else [])]

        def draw(canvas: Canvas) -> None:
            headline = shorten(self._text.record["finding"][0], 300)
            canvas.suptitle(fill(headline, 40 * len(panels)), x=0.01, ha="left", fontweight="bold")
            for panel, part in zip(panels, canvas.subfigures(1, len(panels), squeeze=False)[0], strict=True):
                panel(part.subplots())

        return new_figure(draw, (3.9 * len(panels), 3.6))

    @property
    def _has_cases(self) -> bool:
        return any("change" in case for case in self._text.record.get("sensitivity", ()))

    def _chart(self, panel: Callable[[Axes], None], size: tuple[float, float]) -> str:
        return data_url(render(lambda canvas: panel(canvas.subplots()), "svg", size), "svg+xml")

    def _draw_gains(self, axes: Axes) -> None:
        """The parts add up to the last bar."""
        text = self._text
        bars = [_Bar("Passengers", text.index("consumer_surplus"))] if text.has_choice else []
        bars += [_Bar(name, own[text.gain], self._colours[name]) for name, own in text.operators.items()]
        bars.append(_Bar("Provider", text.index("ipu_total")))
        total = ("Society", "social_welfare") if text.has_choice else ("Together", "welfare")
        bars.append(_Bar(total[0], text.index(total[1]), "#5a6572"))
        ends = []
        for place, (_, figure, colour) in enumerate(bars):
            change = figure.change or 0
            low, high = (change if end is None else end for end in (figure.low, figure.high))
            axes.barh(place, change, 0.7, color=colour)
            if low < high:
                axes.plot([low, high], [place, place], color="#1c2530", lw=0.9, marker="|", ms=4)
            _label(axes, text.money(change, "+"), max(0, high), place)  # always on the right, clear of the names
            ends += [low, high]
        axes.axhline(len(bars) - 1.5, color="#c5ccd4", lw=0.6)
        _frame(axes, "Who gains and who loses", [bar.label for bar in bars], ends, room=0.5)

    def _draw_operators(self, axes: Axes) -> None:
        text = self._text
        figure, noun = ("passengers", "Boardings") if text.has_choice else ("paths", "Trains")
        ends = []
        for place, (name, own) in enumerate(text.operators.items()):
            before, after = own[figure].before or 0, own[figure].after or 0
            axes.barh(place - 0.19, before, 0.36, color=self._colours[name], alpha=0.35)
            axes.barh(place + 0.19, after, 0.36, color=self._colours[name])
            _label(axes, " → ".join(text.number(each, "count") for each in (before, after)), max(before, after), place)
            ends += [before, after]
        title = f"{noun}, {text.sides[0].lower()} (pale) and {text.sides[1].lower()}"
        _frame(axes, title, list(text.operators), ends, room=0.9)

    def _draw_cases(self, axes: Axes) -> None:
        """A range for each parameter, around the finding."""
        text, finding = self._text, self._text.record["change"]["social_welfare"]
        ranges: dict[str, list[float]] = {}
        for case in text.record["sensitivity"]:
            if "change" in case:
                ranges.setdefault(case["parameter"], [finding]).append(case["change"]["social_welfare"])
        for place, values in enumerate(ranges.values()):
            axes.barh(place, max(values) - min(values), 0.5, left=min(values), color=_GREY)
        axes.axvline(finding, color="#1c2530", lw=1, ls="--")
        labels = [name.replace("_", " ").capitalize() for name in ranges]
        _frame(
            axes, "Society's gain, by case", labels, [each for values in ranges.values() for each in values], room=0.08
        )
        axes.spines["bottom"].set_visible(True)
        axes.xaxis.set_major_locator(MaxNLocator(2))
        axes.xaxis.set_major_formatter(partial(_money_tick, text))
        axes.set_xlabel("Dashed: the finding", fontsize=7.5)


def _money_tick(text: ImpactText, amount: float, _: int) -> str:
    return shorten(abbreviated(text.money(amount)))


def _label(axes: Axes, label: str, x: float, y: float) -> None:
    note = axes.annotate(
        shorten(abbreviated(label), 40), (x, y), (3, 0), textcoords="offset points", va="center", fontsize=7.5
    )
    note.set_in_layout(False)


def _frame(axes: Axes, title: str, labels: Sequence[str], ends: Sequence[float], room: float) -> None:
    """Horizontal bars from 0, with `room` on the right for their labels, as a share of their range."""
    low, high = min([0, *ends]), max([0, *ends])
    span = high - low if not math.isclose(high, low, abs_tol=0.005) else 1
    axes.set(xlim=(low - (0.03 * span if low else 0), high + room * span), ylim=(max(len(labels), 1) - 0.4, -0.6))
    axes.set_xticks([])
    axes.set_yticks(range(len(labels)), [shorten(short_name(label, _MAX_LABEL)) for label in labels])
    axes.tick_params(labelsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.axvline(0, color="#666666", lw=0.8)
    axes.figure.suptitle(title, x=0.01, ha="left", fontsize=9, fontweight="bold")


def _with_locations(text: str, locations: Sequence[str]) -> str:
    if not locations:
        return text
    more = f" and {len(locations) - _MAX_LOCATIONS:,} more places" if len(locations) > _MAX_LOCATIONS else ""
    return f"{text} At {'; '.join(locations[:_MAX_LOCATIONS])}{more}."
