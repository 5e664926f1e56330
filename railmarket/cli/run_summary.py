"""What `railmarket run` and `railmarket check` print: a summary that fits on one screen."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter

from market.economics.bids import Path
from market.economics.refusals import REASON_LABELS
from market.evaluation import DELAY_KINDS
from market.times import short_time
from railmarket.api.result import Result, run_of
from railmarket.cli.arguments import saved_message
from railmarket.cli.console import heading, keeping_whole, say, table
from railmarket.results.drafts import draft_rows, events_in, is_coordinated
from railmarket.results.formats import (
    count,
    first_few,
    fixed,
    format_passengers,
    money,
    money_decimals,
    percent,
    trimmed,
)
from railmarket.results.labels import index_label
from railmarket.results.run import Row, Run, rounded
from railmarket.results.summaries import (
    choices,
    competition,
    coordination_measures,
    has_demand,
    names_in,
    part_rows,
    payment_rule,
    protocol_fallback,
    run_finding,
    settlement,
    totals,
    train_loads,
    travellers,
    unmet_requests,
    welfare_parts,
)
from railmarket.results.tables import has_choice, operator_rows, service_rows, unbid_rows
from railmarket.results.warnings import warning_lines
from scenarios.io.command_line import join_command
from scenarios.scenario import assumptions_of

_MAX_TRAINS = 16  # a larger market is summarised, without a line for each train
_MAX_ROWS = 8  # of rounds, operators or stations
_MAX_DRAFTS = 9  # six rounds, with those of fixed trains, the close and late requests
_MAX_COST_PARTS = 4
_MAX_FAULTS = 40
_MAX_CONFLICTS = 16
_AFTER_ANSWERS = {"retiming": "re-timed", "reject": "offer rejected by", "withdrawal": "withdrawn"}


def print_run(result: Result, written: Sequence[str]) -> None:
    """`written` names the files that the command saved."""
    with keeping_whole(names_in(run_of(result))):
        _print_run(result, written)


def _print_run(result: Result, written: Sequence[str]) -> None:
    run, indices = run_of(result), result.indices
    is_small, unmet, loads = indices["requested"] <= _MAX_TRAINS, unmet_requests(run), train_loads(run)
    say(" ".join(run_finding(run)), "bold")
    if fallback := protocol_fallback(run):
        say(fallback)
    if is_small:
        _print_granted(run, loads)
    _print_refused(unmet, is_small)
    _print_unbid(list(unbid_rows(run)))
    if result.rounds and is_coordinated(run):
        _print_drafts(draft_rows(run))
    elif result.rounds:
        heading("Rounds")
        table(["", "~"], _round_rows(result.rounds, is_small))
    if run.outcome.instance.terms.repairs:
        _print_delays(run)
    if has_choice(run):
        _print_sales(run, is_small)
    elif has_demand(run):
        _print_passengers(indices, loads, _currency(run))
    _print_indices(result)
    _print_welfare(result)
    say()
    if assumptions := assumptions_of(run.scenario):
        say(f"This result rests on {count(len(assumptions), 'assumption')}, which its .html report lists.")
    for line in warning_lines(result.warnings):
        say(line, "bold")
    _print_next_steps(written, unmet, is_small)


def _print_next_steps(written: Sequence[str], unmet: Sequence[Row], is_small: bool) -> None:
    if written:
        say(saved_message(written), wrap=False)
    elif not is_small:
        say("Each train's path is in --out timetable.csv, or .xlsx.", "dim")
    saved = next((name for name in written if name.lower().endswith(".json")), None)
    if unmet and saved:
        say(
            f"What would have won a path? railmarket explain {join_command(saved, unmet[0]['service'])}",
            "dim",
            wrap=False,
        )
    elif not written:
        say(
            "See it with --out report.html. Or --out result.json, then: railmarket explain result.json SERVICE",
            "dim",
        )


def _print_drafts(drafts: Sequence[Row]) -> None:
    events, decimals = events_in(drafts), money_decimals(draft.get("welfare", 0) for draft in drafts)
    rows = [
        [draft["name"], *(f"{draft['counts'][event]:,}" if event in draft["counts"] else "" for event in events)]
        + ([f"{draft['granted']:,}", fixed(draft["welfare"], decimals)] if "welfare" in draft else ["", ""])
        for draft in drafts
    ]
    if len(rows) > _MAX_DRAFTS:
        rows[_MAX_DRAFTS - 4 : -3] = [["..."]]
    heading("Drafts of the coordinated negotiation")
    table(["round", *(f">{event}" for event in events), ">paths", ">welfare"], rows)


def _round_rows(rounds: Sequence[Row], by_name: bool) -> list[list[str]]:
    def who(names: list[str]) -> str:
        return first_few(names, 8) if by_name else f"{len(names):,}"

    rows = []
    for stage in rounds:
        groups = defaultdict(list)  # the services, by the reason of a refusal or else by the type of message
        for message in stage["messages"]:
            groups[message.get("reason", message["type"])].append(message["service"])
        parts = [count(len(groups.pop("bid", [])), "bid")]
        for hidden in ("offer", "alternative"):  # each of these ends in a grant or a rejection, which is shown
            groups.pop(hidden, None)
        if "accept" in groups:
            parts.append(f"granted {who(groups.pop('accept'))}")
        later = [f"{verb} {who(groups.pop(kind))}" for kind, verb in _AFTER_ANSWERS.items() if kind in groups]
        parts += [f"refused {who(names)} ({reason})" for reason, names in groups.items()]
        rows.append([str(stage["number"] or "fixed"), "; ".join(parts + later)])
    return rows if len(rows) <= _MAX_ROWS else [*rows[: _MAX_ROWS - 2], ["", "..."], rows[-1]]


def _currency(run: Run) -> str:
    currency = run.outcome.instance.currency
    return "" if currency is None else f" ({currency})"


def _print_granted(run: Run, loads: Mapping[str, Row]) -> None:
    paths = sorted(run.outcome.paths, key=lambda path: path.times[1])
    if rows := [_granted_row(run, path, loads) for path in paths]:
        say()
        table(list(rows[0]), [list(row.values()) for row in rows])


def _granted_row(run: Run, path: Path, loads: Mapping[str, Row]) -> Row:
    """The cells of one train, by the name of their column."""
    service, times, instance = path.service, path.times, run.outcome.instance
    start, end = (times[1], times[-2]) if service.route.legs else times  # a train of one call only stands there
    row: Row = {
        "granted": service.id,
        "operator": service.operator,
        "from": f"{service.route.stations[0]} {short_time(start)}",
        "to": f"{service.route.stations[-1]} {short_time(end)}",
    }
    if instance.network.layouts:
        calls = zip(service.route.pools, path.berths, strict=False)
        platforms = [f"{pool.station} {pool.layout.parts[part]}" for pool, part in calls if pool.layout]
        row["platform"] = first_few(platforms, 3)
    for column, change in ((">shift", attrgetter("shift")), (">longer", attrgetter("extension"))):
        decimals = 1 if any(change(each) % 60 for each in run.outcome.paths) else 0
        row[column] = f"{fixed(change(path) / 60, decimals, signed=True)} min" if change(path) else ""
    row[">flex"] = "beyond" if instance.terms.is_beyond_flex(path) else path.bid.flex.number
    charge = money(run.charge(service.id), map(run.charge, run.outcome.grants))
    row[f">charge{_currency(run)}"] = f"~{charge}" if run.outcome.grants[service.id].approximate else charge
    if loads:
        peak = format_passengers(loads[service.id]["peak"])
        row[">load/seats"] = f"{peak}/{service.seats:,}" if service.seats else peak
    return row


def _print_refused(unmet: Sequence[Row], by_name: bool) -> None:
    if not unmet:
        return
    heading("Refused")
    if by_name:
        table(["", "", "~"], [[row["service"], row["operator"], row["detail"]] for row in unmet])
        return
    by_reason = defaultdict(list)
    for row in unmet:
        by_reason[REASON_LABELS.get(row["reason"], row["reason"])].append(row["service"])
    table(["", ">", "~"], [[reason, f"{len(names):,}", first_few(names)] for reason, names in by_reason.items()])


def _print_unbid(unbid: Sequence[Row]) -> None:
    if unbid:
        heading(f"Not bid for: {len(unbid):,} more")
        table(["", "", "~"], [[row["service"], row["operator"], row["detail"]] for row in unbid[:_MAX_ROWS]])
    if len(unbid) > _MAX_ROWS:
        say(f"  and {len(unbid) - _MAX_ROWS:,} more. --out NAME.refusals.csv lists them all.", "dim")


def _print_delays(run: Run) -> None:
    record, terms = run.record, run.outcome.instance.terms
    heading("Delays")
    say(f"  Minutes late at the ends of runs: {trimmed(record['indices']['minutes_late'], 1)}")
    if beyond := [path.service.id for path in run.outcome.paths if terms.is_beyond_flex(path)]:
        say(f"  {count(len(beyond), 'path')} beyond flex, or at a loss: {first_few(beyond)}.")
    delayed = [row for row in record["delays"] if any(row[kind]["count"] for kind in DELAY_KINDS)]
    worst = sorted(delayed, key=lambda row: -row["departure"]["count"])[:_MAX_ROWS]
    if delayed:
        rows = [
            [row["station"], f"{row['trains']:,}", *(_delay_cell(row[kind]) for kind in DELAY_KINDS)]
            for row in delayed
            if row in worst
        ]
        table(["station", ">trains", *(f">{kind} delays (mean, min)" for kind in DELAY_KINDS)], rows)
    if len(delayed) > len(worst):
        say(f"  These {len(worst)} of {len(delayed):,} have the most late departures. --out NAME.delays.csv has all.")


def _delay_cell(delays: Row) -> str:
    return f"{delays['count']:,} ({delays['mean']:.1f})" if delays["count"] else "0"


def _print_passengers(indices: Row, loads: Mapping[str, Row], currency: str) -> None:
    heading("Passengers")
    crowded = sum(train["peak"] > train["seats"] for train in loads.values() if "seats" in train)
    over = f" Trains with more riders than seats: {crowded:,} of {len(loads):,}." if crowded else ""
    say(f"  {travellers(indices)}{over}")
    cost = money(indices["social_cost"], totals(indices))
    if parts := part_rows(indices)[:_MAX_COST_PARTS]:
        cost += "; " + ", ".join(f"{part['name']} {part['share']:.0%}" for part in parts)
    say(f"  Social cost{currency}: {cost}.")
    say(f"  {competition(indices)}")


def _print_sales(run: Run, by_train: bool) -> None:
    """The passengers' costs are left out: they fall when people stay away, so they say little where people choose."""
    indices = run.record["indices"]
    heading(f"Passengers and fares{_currency(run)}")
    say(f"  {travellers(indices)} {choices(indices)}")
    columns = [">passengers", ">load factor", ">fare revenue", ">profit"]
    if by_train and (trains := [row for row in service_rows(run) if row["granted"]]):
        trains.sort(key=lambda row: run.outcome.grants[row["service"]].path.times[1])
        table(["service", ">fare", *columns], _sales_rows(trains, "service", "fare"))
    if operators := sorted(operator_rows(run), key=lambda row: -row["passengers"])[:_MAX_ROWS]:
        table(["operator", ">mean fare", *columns], _sales_rows(operators, "operator", "mean_fare"))
    parts = ", ".join(f"{name} {money(amount, totals(indices))}" for name, amount in welfare_parts(indices).items())
    say(f"  Social welfare {money(indices['social_welfare'], totals(indices))}: {parts}.")
    if sentence := settlement(run):
        say(f"  {sentence}")


def _sales_rows(rows: Sequence[Row], name: str, fare: str) -> list[list[str]]:
    """A train that takes no passengers has only a profit."""
    fares = [row.get(fare, 0) for row in rows]
    amounts = [row.get(key, 0) for row in rows for key in ("fare_revenue", "profit")]
    return [
        [
            row[name],
            money(row[fare], fares) if fare in row else "",
            format_passengers(row["passengers"]) if "passengers" in row else "",
            percent(row["load_factor"]) if "load_factor" in row else "",
            *(money(row[key], amounts) if key in row else "" for key in ("fare_revenue", "profit")),
        ]
        for row in rows
    ]


def _print_indices(result: Result) -> None:
    indices, solver, run = result.indices, result.solver, run_of(result)
    heading(f"Indices{_currency(run)}, with seed {result.seed}")
    amounts = {
        key: money(indices[key], totals(indices)) for key in ("ipu_total", "revenue", "welfare") if key in indices
    }
    average = f", or {money(indices['ipu_average'])} a path" if "ipu_average" in indices else ""
    sentences = [f"{index_label('ipu_total')} {amounts['ipu_total']}{average}."]
    if "welfare" in amounts:
        welfare = index_label("welfare") + (" from path values" if has_choice(run) else "")
        sentences.append(f"{index_label('revenue')} {amounts['revenue']}. {welfare} {amounts['welfare']}.")
    say(f"  {' '.join(sentences)}")
    if solver["status"] == "optimal":
        say("  The provider's utility is proven to be the most possible.")
    elif solver.get("bound", 0) > 0:
        gap = 1 - indices["ipu_total"] / solver["bound"]
        say(f"  No allocation gives more than {money(solver['bound'], totals(indices))}: the gap is {percent(gap, 1)}.")
    elif proven := sum(stage.get("solver", {}).get("status") == "optimal" for stage in result.rounds):
        rounds = count(sum("solver" in stage for stage in result.rounds), "round")
        bids = "that the provider assumed" if is_coordinated(run_of(result)) else "then open"
        say(f"  Proven the best for the bids {bids}: {proven} of {rounds}.")
    say(f"  {payment_rule(run)}")
    _print_preference_rebates(run)
    for key, written in (("success", percent), ("ejt", "{:z,.1f}".format), ("dfr", "{:z,.1f}".format)):
        if kinds := [f"{kind} {written(value)}" for kind, value in indices.get(key, {}).items()]:
            say(f"  {index_label(key)}: {first_few(kinds)}.")


def _print_preference_rebates(run: Run) -> None:
    rebates = {path.service.id: rebate for path in run.outcome.paths if (rebate := path.preference_rebate)}
    if rebates:
        total = money(sum(map(rounded, rebates.values())))
        say(f"  Rebates for platforms and lines not preferred come to {total}: {first_few(list(rebates))}.")


def _print_welfare(result: Result) -> None:
    indices = result.indices
    if "share" in indices:
        jain, gini, hhi = (f"{index_label(key)} {fixed(indices[key], 2)}" for key in ("jain", "gini", "hhi"))
        say(f"  {jain}, where 1 is even. {gini}. {hhi}.")
    if "on_time" in indices:
        late = f"Mean delay {indices['mean_delay']:.2f} min, of which {indices['knock_on']:.2f} is knock-on"
        say(f"  On disturbed days, {indices['on_time']:.1%} of trains are on time. {late}.")
    for sentence in coordination_measures(run_of(result)):
        say(f"  {sentence}")
    if operators := list(operator_rows(run_of(result))):
        _print_operators(operators)
    if result.misreports and "regret" in indices:
        _print_regret(result.misreports, indices["regret"])


def _print_operators(operators: Sequence[Row]) -> None:
    decimals = money_decimals(row[key] for row in operators for key in ("charges", "surplus"))
    rows = [
        [
            row["operator"],
            *(f"{row[key]:,}" for key in ("requested", "granted", "unmoved")),
            *(f"{row[key]:.0%}" for key in ("served", "share")),
            *(fixed(row[key], decimals) for key in ("charges", "surplus")),
        ]
        for row in sorted(operators, key=lambda row: -row["requested"])[:_MAX_ROWS]
    ]
    table(["operator", ">requested", ">granted", ">unmoved", ">served", ">share", ">charges", ">surplus"], rows)
    if len(operators) > len(rows):
        say(f"  These are the largest of {len(operators):,}. --out NAME.operators.csv lists them all.", "dim")


def _print_regret(misreports: Row, regret: dict[str, float]) -> None:
    heading("Regret: the most that misreporting gains over the truth")
    amounts = [*regret.values(), *(row["truthful_surplus"] for row in misreports["operators"])]
    rows = [
        [
            row["operator"],
            money(row["truthful_surplus"], amounts),
            money(regret[row["operator"]], amounts),
            _misreport(row.get("best")),
        ]
        for row in sorted(misreports["operators"], key=lambda row: -regret[row["operator"]])[:_MAX_ROWS]
    ]
    table(["operator", ">surplus if truthful", ">regret", "~by"], rows)
    factors = ", ".join(f"{factor:.0%}" for factor in sorted({row["factor"] for row in misreports["deviations"]}))
    say(f"  Tried: bidding {factors} of value, with flex shown and hidden.")


def _misreport(best: Row | None) -> str:
    ways = []
    if best and best["factor"] != 1:
        ways.append(f"bidding {best['factor']:.0%} of value")
    if best and best["hide_flex"]:
        ways.append("hiding its flex")
    return " and ".join(ways)


def print_findings(file: str, findings: Row) -> None:
    faults = findings["faults"]
    if faults:
        say(f"{file}: {count(len(faults), 'fault')}", "bold")
    elif findings["type"] == "result":
        say(f"{file}: the result keeps every rule.", "bold")
    else:
        say(f"{file}: a valid scenario of {count(findings['services'], 'service')}.", "bold")
    for fault in faults[:_MAX_FAULTS]:
        say(f"  {fault}")
    if len(faults) > _MAX_FAULTS:
        say(f"  and {len(faults) - _MAX_FAULTS:,} more; --json lists them all")
    if findings["type"] == "scenario":
        for note in findings["notes"]:
            say(note)
        _print_conflicts(findings["conflicts"], findings["seed"])


def _print_conflicts(conflicts: Sequence[Row], seed: int) -> None:
    if not conflicts:
        say(f"No wishes conflict, as drawn with seed {seed}.")
        return
    heading(f"{count(len(conflicts), 'conflict')} among the wishes, as drawn with seed {seed}")
    table(["", "", "~"], [[c["service"], c.get("other", "a closure"), c["detail"]] for c in conflicts[:_MAX_CONFLICTS]])
    if len(conflicts) > _MAX_CONFLICTS:
        busiest = first_few(
            [f"{place} ({n:,})" for place, n in Counter(c["place"] for c in conflicts).most_common()], 3
        )
        say(f"  and {len(conflicts) - _MAX_CONFLICTS:,} more; --json lists them all. Most are at: {busiest}")
