"""The words and the tables of a test of robustness, which the terminal and the page share."""

from collections.abc import Iterator
from typing import NamedTuple

from market.times import parse_time, short_time
from railmarket.results.run import Row

NO_DISPATCHER = (
    "No dispatcher steps in: late trains keep their planned order, lines and platforms, and none is cancelled. "
    "Real control would often pass on less delay."
)
MODEL_ASSUMPTIONS = (
    "A train's delay counts at its last call. No train runs early.",
    "A train that is planned ahead of a closure still passes. The closure starts late, and ends on time.",
    "Each train's knock-on is traced to one train, whose primary delay began the chain that held it last.",
)

_RULES = {
    "headway": "headway",
    "single_track": "single track",
    "platform": "platform",
    "crossing": "crossing routes",
    "turnaround": "turnaround",
}
_MAX_NAMED = 3  # held trains, in a sentence


class Table(NamedTuple):
    title: str
    columns: list[str]  # one whose name starts with ">" holds numbers
    rows: list[list[str]]
    note: str = ""


def _minutes(number: float) -> str:
    return "under 0.1 minutes" if 0 < number < 0.05 else _counted(round(number, 1), "minute")


def _counted(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


class RobustnessText:
    def __init__(self, record: Row) -> None:
        self.record, self.is_incident = record, "held" in record
        self.title = f"Robustness of {record['scenario']} under {record['policy']}"
        self._unit = "minutes" if self.is_incident else "minutes a day"

    def subtitle(self) -> str:
        record = self.record
        days = "one incident" if self.is_incident else f"{_counted(record['days'], 'day')} from seed {record['seed']}"
        supplement = f"a late train can make up {100 * record['operations']['supplement']:g}% of each run"
        return f"{_counted(record['trains'], 'train')}, {days}; {supplement}"

    def finding(self) -> list[str]:
        record, within = self.record, f"within {_counted(self.record['operations']['threshold'], 'minute')}"
        if self.is_incident:
            on_time = f"{round(record['on_time'] * record['trains']):,} of {_counted(record['trains'], 'train')}"
            return [self._incident(), f"{on_time} {'ends' if record['trains'] == 1 else 'end'} {within} of the plan."]
        ends = record.get("intervals", {}).get("on_time")
        interval = f" (95% interval {ends[0]:.1%} to {ends[1]:.1%})" if ends else ""
        sentences = [f"{record['on_time']:.1%} of trains end {within} of the plan{interval}."]
        mean = f"The mean delay is {_minutes(record['mean_delay'])}"
        if not record["knock_on_total"] or not record["mean_delay"]:
            return [*sentences, f"{mean}, and no train delays another."]
        sentences.append(
            f"{mean}, and {record['knock_on'] / record['mean_delay']:.0%} of it is knock-on from other trains."
        )
        worst = max(record["services"], key=lambda row: row["caused"])
        share = f"{_minutes(worst['caused'])} a day, of {record['knock_on_total']:,.1f} in all"
        return [*sentences, f"{worst['service']} ({worst['operator']}) causes the most knock-on: {share}."]

    def _incident(self) -> str:
        held, services = self.record["held"], self.record["services"]
        names = " and ".join(f"{name} for {_counted(minutes, 'minute')}" for name, minutes in held.items())
        holding = f"Holding {names if len(held) <= _MAX_NAMED else _counted(len(held), 'train')}"
        if hit := [row for row in services if row["knock_on"]]:
            others = _counted(len(hit), "train" if any(row["service"] in held for row in hit) else "other train")
            return f"{holding} passes {_minutes(self.record['knock_on_total'])} of delay on to {others}."
        return f"{holding} makes no other train end late."

    def drawn_day(self) -> str:
        if self.is_incident:
            return "The incident"
        day = self.record["drawn_day"]
        which = "A bad day, worse for knock-on than about nine in ten" if self.record["days"] >= 10 else "The worst day"
        return f"{which}: {day['on_time']:.0%} on time, with a mean delay of {_minutes(day['mean_delay'])}"

    def tables(self, most: int) -> Iterator[Table]:
        """Those that have any rows, each with at most `most` of them."""
        tables = self._groups("operator"), self._groups("kind"), self._operators(), self._pairs(most), self._latest()
        for table in (*tables, self.gaps()):
            if (more := len(table.rows) - most) > 0:
                yield table._replace(
                    rows=table.rows[:most],
                    note=f"{table.note} --out FILE.xlsx has {_counted(more, 'more row')}.".strip(),
                )
            elif table.rows:
                yield table

    def _groups(self, key: str) -> Table:
        def cells(row: Row) -> Iterator[str]:
            for name, form in (("on_time", ".1%"), ("mean_delay", ",.2f"), ("knock_on", ",.2f")):
                ends = row.get("intervals", {}).get(name)
                yield f"{row[name]:{form}}" + (f" ({ends[0]:{form}} to {ends[1]:{form}})" if ends else "")

        rows = [[row[key], f"{row['trains']:,}", *cells(row)] for row in self.record[f"by_{key}"]]
        intervals = ", with 95% intervals over the days" if "intervals" in self.record else ""
        columns = [key, ">trains", ">on time", ">mean delay", ">of which knock-on"]
        return Table(f"By {key}", columns, rows, f"Minutes for each train{intervals}.")

    def _operators(self) -> Table:
        pairs, total = self.record["who_delays_whom"]["operators"], self.record["knock_on_total"]
        between = sum(row["minutes"] for row in pairs if row["by"] != row["to"])
        rows = [[row["by"], row["to"], f"{row['minutes']:,.2f}", f"{row['minutes'] / total:.0%}"] for row in pairs]
        note = f"Knock-on is {total:,.2f} {self._unit} in all, of which {between:,.2f} pass between operators."
        return Table("Who delays whom: operators", ["caused by", "suffered by", f">{self._unit}", ">share"], rows, note)

    def _pairs(self, most: int) -> Table:
        found = self.record["who_delays_whom"]
        rows = [[row["by"], row["to"], f"{row['minutes']:,.2f}"] for row in found["services"][:most]]
        rest = found["other_services"] + sum(row["minutes"] for row in found["services"][most:])
        note = f"All other pairs come to {rest:,.2f}." if rest else ""
        if any(by == to for by, to, _ in rows):
            note = f"{note} A train can delay itself, through one that it must then wait for.".strip()
        return Table("Who delays whom: trains", ["caused by", "suffered by", f">{self._unit}"], rows, note)

    def _latest(self) -> Table:
        late = sorted((row for row in self.record["services"] if row["delay"]), key=lambda row: -row["delay"])
        rows = [[row["service"], row["operator"], f"{row['delay']:,.2f}", f"{row['knock_on']:,.2f}"] for row in late]
        delay = ">minutes late" if self.is_incident else ">mean minutes late"
        return Table("The latest trains", ["service", "operator", delay, ">of which knock-on"], rows)

    def gaps(self) -> Table:
        rows = [
            [
                str(number),
                row["ahead"],
                row["behind"],
                row["at"],
                short_time(parse_time(row["time"])),
                _RULES[row["rule"]],
                f"{row['slack']:,.2f}",
                f"{row['wait']:,.2f}",
            ]
            for number, row in enumerate(self.record["tightest_gaps"], 1)
        ]
        note = (
            "Slack is how many minutes late the train ahead can be before the one behind must wait. "
            f"Wait is the {self._unit} that it did wait there."
        )
        return Table(
            "The tightest gaps", ["no.", "ahead", "behind", "at", "time", "rule", ">slack", ">wait"], rows, note
        )

    def primary_delays(self) -> Table:
        """What was drawn, for each kind of train that runs."""
        block, rows = self.record["operations"], []
        for kind in (row["kind"] for row in self.record["by_kind"]):
            start, run, stop = (
                block[key] | block.get("kinds", {}).get(kind, {}).get(key, {}) for key in ("start", "run", "stop")
            )
            often = (
                f"{100 * start['probability']:g}%",
                f"{run['per_hour']:g} an hour",
                f"{100 * stop['probability']:g}%",
            )
            rows.append(
                [kind, *(f"{each}, {row['mean']:g} min" for each, row in zip(often, (start, run, stop), strict=True))]
            )
        note = "How often a delay arises, and its mean length. Lengths are exponential."
        return Table("Primary delays", ["kind", ">at the start", ">on runs", ">at each stop"], rows, note)
