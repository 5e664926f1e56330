"""A run, or a check, told on one screen.

Who gains from a run, and who could gain more by misreporting.

How late a repaired timetable runs, told in the terminal.

What a timetable costs its passengers, and what one train carries.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from market.economics.refusals import REASON_LABELS
from market.evaluation import DELAY_KINDS
from railmarket.api.result import Result, run_of
from railmarket.cli.console import count, heading, money, say, short_time, some, table
from railmarket.results.run import Row
from railmarket.results.summaries import (
    competition,
    has_demand,
    heads,
    part_rows,
    payment_rule,
    train_loads,
    travellers,
    unmet_requests,
)
from railmarket.results.tables import operator_rows, service_rows

_MAX_TRAINS = 16  # a larger market is summed up by operator
_MAX_ROWS = 8


def tell_run(result: Result, written: Sequence[str]) -> None:
    run = run_of(result)
    indices, record = result.indices, run.record
    small, unmet = indices["requested"] <= _MAX_TRAINS, unmet_requests(run)
    carriage = train_loads(run)
    granted = f"{indices['granted']:,} of {count(indices['requested'], 'service')} granted"
    say(f"{result.scenario['name']} under {result.policy}, seed {result.seed}: {granted}", "bold")
    if result.rounds:
        heading("Rounds")
        table(["", ""], _rounds(result.rounds, small))
    if small:
        _each_train(result, unmet, carriage)
    else:
        _each_reason(unmet)
    if record.get("repaired"):
        tell_delays(record)
    if has_demand(run):
        tell_costs(indices, carriage, _currency(result))
    _indices(result)
    say(f"  {payment_rule(run)}", wrap=True)
    _preferences(record)
    tell_gains(result, list(operator_rows(run)))
    say()
    if written:
        say(f"Wrote {', '.join(written)}.")
    elif not small:
        say("Each train's path is in --out timetable.csv, or .xlsx.", "dim")
    saved = next((name for name in written if name.lower().endswith(".json")), None)
    if unmet and saved:
        say(f"What would have won a path? railmarket explain {saved} {unmet[0]['service']}", "dim")
    elif not written:
        say(
            "See it with --out report.html. Or --out result.json, then: railmarket explain result.json SERVICE",
            "dim",
        )


def _rounds(rounds: Sequence[Row], by_name: bool) -> list[list[str]]:
    def who(names: list[str]) -> str:
        return some(names, 8) if by_name else f"{len(names):,}"

    rows = []
    for stage in rounds:
        groups = defaultdict(list)
        for message in stage["messages"]:
            groups[message.get("reason", message["type"])].append(message["service"])
        parts = [count(len(groups.pop("bid", [])), "bid")]
        for untold in ("offer", "alternative"):  # each of these ends in a grant or a rejection, which is told
            groups.pop(untold, None)
        parts += [f"{verb} {who(groups.pop(kind))}" for kind, verb in [("accept", "granted")] if kind in groups]
        sequels = [f"{verb} {who(groups.pop(kind))}" for kind, verb in _SEQUELS if kind in groups]
        parts += [f"refused {who(names)} ({reason})" for reason, names in groups.items()]
        rows.append([str(stage["number"] or "fixed"), "; ".join(parts + sequels)])
    return rows if len(rows) <= _MAX_ROWS else [*rows[: _MAX_ROWS - 2], ["", "..."], rows[-1]]


_SEQUELS = [("retiming", "re-timed"), ("reject", "offer rejected by"), ("withdrawal", "withdrawn")]


def _currency(result: Result) -> str:
    return f" ({result.scenario['currency']})" if "currency" in result.scenario else ""


def _each_train(result: Result, unmet: Sequence[Row], carriage: Mapping[str, Row]) -> None:
    offers, rows = {row["service"]: row for row in service_rows(run_of(result))}, []
    layouts = {row["id"] for row in result.scenario["network"]["stations"] if isinstance(row.get("platforms"), list)}
    for path in sorted(result.timetable, key=lambda path: path["calls"][0]["depart"].zfill(12)):
        first, last, offer = path["calls"][0], path["calls"][-1], offers[path["service"]]
        start, end = (first["arrive"], last["depart"]) if first is last else (first["depart"], last["arrive"])
        journey = (f"{first['at']} {short_time(start)}", f"{last['at']} {short_time(end)}")
        berths = [some([f"{c['at']} {c['platform']}" for c in path["calls"] if c["at"] in layouts], 3)] * bool(layouts)
        moves = (f"{minutes:+g}" if minutes else "" for minutes in (offer["shift"], offer["extension"]))
        charge = "~" * path.get("approximate", False) + money(path["charge"])
        flex = "beyond" if path.get("beyond_flex") else path["flex"]
        load = [peak_load(carriage[path["service"]])] if carriage else []
        rows.append([path["service"], path["operator"], *journey, *berths, *moves, flex, charge, *load])
    if rows:
        heading("Granted")
        columns = ["service", "operator", "from", "to", *["platform"] * bool(layouts)]
        columns += [">shift", ">longer", ">flex", f">charge{_currency(result)}"]
        table(columns + [">load/seats"] * bool(carriage), rows)
    if unmet:
        heading("Refused")
        table(["", "", ""], [[row["service"], row["operator"], row["detail"]] for row in unmet])


def _each_reason(unmet: Sequence[Row]) -> None:
    by_reason = defaultdict(list)
    for row in unmet:
        by_reason[REASON_LABELS.get(row["reason"], row["reason"])].append(row["service"])
    if by_reason:
        heading("Refused")
        table(["", ">", ""], [[reason, f"{len(names):,}", some(names)] for reason, names in by_reason.items()])


def _preferences(record: Row) -> None:
    rebates = {
        path["service"]: path["preference_rebate"] for path in record["timetable"] if "preference_rebate" in path
    }
    if rebates:
        total = money(sum(rebates.values()))
        say(f"  Rebates for platforms and lines not preferred come to {total}: {some(list(rebates))}.", wrap=True)


def _indices(result: Result) -> None:
    indices, solver = result.indices, result.solver
    heading("Indices")
    average = f", {money(indices['ipu_average'])} a path" if "ipu_average" in indices else ""
    say(f"  Provider's utility{_currency(result)}: {money(indices['ipu_total'])} in all (ipu_total){average}")
    if solver["status"] == "optimal":
        say("  This is proven to be the most possible.")
    elif solver.get("bound", 0) > 0:
        gap = 1 - indices["ipu_total"] / solver["bound"]
        say(f"  No allocation gives more than {money(solver['bound'])}: the gap is {gap:.1%}.")
    elif proven := sum(stage.get("solver", {}).get("status") == "optimal" for stage in result.rounds):
        rounds = count(sum("solver" in stage for stage in result.rounds), "round")
        say(f"  Proven the best for the bids then open: {proven} of {rounds}.")
    kinds = []
    for kind, share in indices.get("success", {}).items():
        minutes = [f"{name} {indices[name][kind]:.1f}" for name in ("ejt", "dfr") if kind in indices.get(name, {})]
        kinds.append(f"{kind} {share:.0%}" + f" ({', '.join(minutes)} min)" * bool(minutes))
    if kinds:
        say(f"  Success: {some(kinds)}.", wrap=True)


def tell_findings(file: str, findings: Row) -> None:
    faults, most = findings["faults"], 40
    if faults:
        say(f"{file}: {count(len(faults), 'fault')}", "bold")
    elif findings["type"] == "result":
        say(f"{file}: the result keeps every rule.", "bold")
    else:
        say(f"{file}: a valid scenario of {count(findings['services'], 'service')}.", "bold")
    for fault in faults[:most]:
        say(f"  {fault}")
    if len(faults) > most:
        say(f"  and {len(faults) - most:,} more; --json lists them all")
    if findings["type"] == "scenario":
        for note in findings["notes"]:
            say(note)
        _tell_conflicts(findings["conflicts"], findings["seed"])


def _tell_conflicts(conflicts: Sequence[Row], seed: int) -> None:
    if not conflicts:
        say(f"No wishes conflict, as drawn with seed {seed}.")
        return
    heading(f"{count(len(conflicts), 'conflict')} among the wishes, as drawn with seed {seed}")
    table(["", "", ""], [[c["service"], c.get("other", "a closure"), c["detail"]] for c in conflicts[: 2 * _MAX_ROWS]])
    if len(conflicts) > 2 * _MAX_ROWS:
        busiest = some([f"{place} ({n:,})" for place, n in Counter(c["place"] for c in conflicts).most_common()], 3)
        say(f"  and {len(conflicts) - 2 * _MAX_ROWS:,} more; --json lists them all. Most are at: {busiest}")


_MAX_OPERATORS = 8


def tell_gains(result: Result, operators: Sequence[Row]) -> None:
    indices = result.indices
    if "share" in indices:
        fairness = f"Jain {indices['jain']:.2f}, Gini {indices['gini']:.2f}, Herfindahl {indices['hhi']:.2f}"
        say(f"  Revenue {money(indices['revenue'])}, welfare {money(indices['welfare'])}. {fairness}.")
    if operators:
        _tell_operators(operators)
    if result.misreports and "regret" in indices:
        _tell_regret(result.misreports, indices["regret"])


def _tell_operators(operators: Sequence[Row]) -> None:
    rows = [
        [
            row["operator"],
            *(f"{row[key]:,}" for key in ("requested", "granted", "unmoved")),
            *(f"{row[key]:.0%}" for key in ("served", "share")),
            *(money(row[key]) for key in ("charges", "surplus")),
        ]
        for row in sorted(operators, key=lambda row: -row["requested"])[:_MAX_OPERATORS]
    ]
    table(["operator", ">requested", ">granted", ">unmoved", ">served", ">share", ">charges", ">surplus"], rows)
    if len(operators) > len(rows):
        say(f"  These are the largest of {len(operators):,}. --out NAME.operators.csv lists them all.", "dim")


def _tell_regret(misreports: Row, regret: dict[str, float]) -> None:
    heading("Regret: the most that misreporting gains over the truth")
    rows = [
        [row["operator"], money(row["truthful_surplus"]), money(regret[row["operator"]]), _words(row.get("best"))]
        for row in sorted(misreports["operators"], key=lambda row: -regret[row["operator"]])[:_MAX_OPERATORS]
    ]
    table(["operator", ">surplus if truthful", ">regret", "by"], rows)
    factors = ", ".join(f"{factor:.0%}" for factor in sorted({row["factor"] for row in misreports["deviations"]}))
    say(f"  Tried: bidding {factors} of value, with flex shown and hidden.", wrap=True)


def _words(best: Row | None) -> str:
    if best is None:
        return ""
    ways = [f"bidding {best['factor']:.0%} of value"] * (best["factor"] != 1) + ["hiding its flex"] * best["hide_flex"]
    return " and ".join(ways)


_MAX_STATIONS = 8


def tell_delays(record: Row) -> None:
    heading("Delays")
    say(f"  Minutes late at the ends of runs: {round(record['indices']['minutes_late'], 1):,.10g} (minutes_late)")
    if beyond := [path["service"] for path in record["timetable"] if path.get("beyond_flex")]:
        say(f"  {count(len(beyond), 'path')} beyond flex, or at a loss: {some(beyond)}.", wrap=True)
    delayed = [row for row in record["delays"] if any(row[kind]["count"] for kind in DELAY_KINDS)]
    worst = sorted(delayed, key=lambda row: -row["departure"]["count"])[:_MAX_STATIONS]
    if delayed:
        rows = [
            [row["station"], f"{row['trains']:,}", *(_cell(row[kind]) for kind in DELAY_KINDS)]
            for row in delayed
            if row in worst
        ]
        table(["station", ">trains", *(f">{kind} delays (mean, min)" for kind in DELAY_KINDS)], rows)
    if len(delayed) > len(worst):
        say(f"  These {len(worst)} of {len(delayed):,} have the most late departures. --out NAME.delays.csv has all.")


def _cell(delays: Row) -> str:
    return f"{delays['count']:,} ({delays['mean']:.1f})" if delays["count"] else "0"


_MAX_PARTS = 4


def tell_costs(indices: Row, carriage: Mapping[str, Row], currency: str) -> None:
    heading("Passengers")
    crowded = sum(train["peak"] > train["seats"] for train in carriage.values() if "seats" in train)
    over = f" Trains with more riders than seats: {crowded:,} of {len(carriage):,}." * bool(crowded)
    say(f"  {travellers(indices)}{over}", wrap=True)
    parts = part_rows(indices)
    main = ", ".join(f"{part['name']} {part['share']:.0%}" for part in parts[:_MAX_PARTS])
    say(f"  Social cost{currency}: {money(indices['social_cost'])}{f'; {main}' * bool(main)}.", wrap=True)
    say(f"  {competition(indices)}", wrap=True)


def peak_load(train: Row) -> str:
    return heads(train["peak"]) + (f"/{train['seats']:,}" if "seats" in train else "")


def tell_carriage(train: Row) -> None:
    heading("Passengers")
    seats = f", for {train['seats']:,} seats ({train['peak'] / train['seats']:.0%})" if "seats" in train else ""
    say(f"  {heads(train['boardings'])} board. Its peak load is {heads(train['peak'])}{seats}.")
    if (cost := train.get("marginal_cost")) is not None:
        change = f"{money(abs(cost))} {'higher' if cost < 0 else 'lower'}" if round(cost, 2) else "the same"
        say(f"  Its marginal cost is {money(cost)}: without it, the social cost would be {change}.", wrap=True)
