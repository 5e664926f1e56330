"""`value: market`, against the dense reference, and with every kind of request, policy and command."""

import json

import pytest

import railmarket
from market.policies import POLICIES
from railmarket.checker import check_result
from scenarios.schema.limits import MAX_AMOUNT
from tests.choice_by_hand import Reference, flow, line, operator, service
from tests.markets import granted, timeless

LEVELS = [{}, {"earlier": 10, "later": 20, "extension": 15}]
CHARGE = 600  # the tariff of every path
DEAR = {"cost": {"per_km": 10_000}}  # more than all passengers would pay


def train(name, start, route="AB", **keys):
    return service(name, start, route, **{"value": "market", "fare": 40, "cost": {"per_passenger": 8}, **keys})


def market(*operators, tracks=6, seats=None, **keys):
    flows = [flow(route, "7:00", 3000, end="10:00") for route in ("AB", "BA")]
    terms = {"pricing": "tariff", "tariff": {"per_km": 6}} | keys
    scenario = line(*operators, flows=flows, seats=seats, **terms) | {"flex_levels": LEVELS}
    scenario["network"]["sections"][0]["tracks"], scenario["network"]["headway"] = tracks, 4
    return scenario


def rivals(fares="profit", seats=None, **keys):
    incumbent = operator("a", train("A1", "7:30", **keys), train("A2", "8:30", **keys), fares=fares)
    return market(incumbent, operator("b", train("B", "8:00", **keys), fares=fares), seats=seats)


def run(scenario, policy="fcfs", **keys):
    """Every result must load again, and its scenario must give the same timetable."""
    result = railmarket.run(scenario, policy, **keys)
    record = json.loads(json.dumps(result.to_dict()))
    assert check_result(record) == []
    assert railmarket.run(record["scenario"], policy, **keys).timetable == result.timetable
    return result


def services(result):
    return {row["id"]: row for each in result.to_dict()["scenario"]["operators"] for row in each["services"]}


def valuation(result):
    return result.to_dict()["valuation"]


def unbid(result):
    return {row["service"]: row for row in valuation(result)["unbid"]}


def earnings(scenario, result, name, running):
    """What an operator earns at its best fares, if these trains run with these shifts and the others keep theirs."""
    reference = Reference(scenario, running)
    published = {row["service"]: row["fare"] for row in result.timetable}
    fares, own = reference.fares.copy(), reference.owned_by(name)
    fares[:] = [published.get(each, fare) for each, fare in zip(reference.ids, fares, strict=True)]
    if reference.is_free[own].any():
        fares = reference.best_response(name, fares)
    return reference.at(fares, reference.rationing(fares)).earnings[own].sum()


@pytest.mark.parametrize(("fares", "seats"), [("fixed", None), ("fixed", 400), ("profit", None)])
def test_value_is_the_profit_with_the_path_less_that_without(fares, seats):
    scenario = rivals(fares, seats)
    result, everything = run(scenario), {"A1": 0, "A2": 0, "B": 0}
    for row in result.timetable:
        others = {name: 0 for name in everything if name != row["service"]}
        added = earnings(scenario, result, row["operator"], everything)
        added -= earnings(scenario, result, row["operator"], others)
        assert services(result)[row["service"]]["value"] == pytest.approx(added, abs=0.1)
    assert (granted(result), valuation(result)) == (everything.keys(), {"status": "settled", "passes": 1, "unbid": []})


def test_value_of_one_of_several_trains_is_below_its_own_profit():
    result = run(rivals())
    profits = {row["service"]: row["profit"] + row["charge"] for row in result.timetable}
    assert services(result)["A1"]["value"] < 0.7 * profits["A1"]
    assert services(result)["B"]["value"] == pytest.approx(profits["B"], abs=0.01)


def test_value_does_not_depend_on_the_costs_of_a_rival_with_fixed_fares():
    scenario = rivals()
    del scenario["operators"][1]["fares"]
    cheap, dear = (services(run(scenario, settings={"operators.b.services.B.cost.per_passenger": n})) for n in (0, 30))
    assert [cheap[name] == dear[name] for name in ("A1", "A2", "B")] == [True, True, False]


@pytest.mark.parametrize("fares", ["fixed", "profit"])
def test_costs_of_shift_and_extension_are_the_profit_that_they_lose(fares):
    scenario = rivals(fares, max_flex=1)
    result, wished = run(scenario), {"A1": 0, "A2": 0, "B": 0}
    before, row = earnings(scenario, result, "a", wished), services(result)["A1"]
    losses = [before - earnings(scenario, result, "a", wished | {"A1": shift}) for shift in (-10, 0, 20)]
    assert [minutes for minutes, _ in row["shift_cost"]] == [-10, 0, 20]
    assert [cost for _, cost in row["shift_cost"]] == pytest.approx([max(0, loss) for loss in losses], abs=0.1)
    assert max(losses) > 10
    scenario["operators"][0]["services"][0]["calls"][1]["run"] += 15
    assert row["extension_cost"] == pytest.approx((before - earnings(scenario, result, "a", wished)) / 15, abs=0.02)


def test_given_costs_stay_and_a_given_charge_is_cut_to_the_value():
    scenario = rivals()
    scenario["operators"][0]["services"][0] |= {"charge": 700, "shift_cost": 3}
    scenario["operators"][0]["services"][1] |= {"charge": 10**6}
    scenario["operators"][1]["extension_cost"] = 7
    rows = services(run(scenario))
    assert (rows["A1"]["charge"], rows["A1"]["shift_cost"], rows["B"]["extension_cost"]) == (700, 3, 7)
    assert rows["A2"]["charge"] == rows["A2"]["value"]


def test_bid_leaves_room_for_the_dearest_move_within_its_flex():
    row = services(run(rivals(flex=1)))["A1"]
    dearest = max(cost for _, cost in row["shift_cost"]) + 15 * row["extension_cost"]
    assert row["charge"] == pytest.approx(row["value"] - dearest, abs=0.011)


@pytest.mark.parametrize(("margin", "runs"), [(1, True), (-1, False)])
def test_train_is_bid_for_exactly_if_it_is_worth_more_than_its_tariff(margin, runs):
    scenario = market(operator("a", train("T", "8:00")))
    per_km = (Reference(scenario).at([40]).earnings[0] - CHARGE - margin) / 100
    scenario["operators"][0]["services"][0]["cost"]["per_km"] = per_km
    result = run(scenario)
    row = {"service": "T", "operator": "a", "value": CHARGE + margin, "least_charge": CHARGE}
    assert (bool(result.timetable), valuation(result)["unbid"]) == (runs, [] if runs else [row])


@pytest.mark.parametrize("owners", ["ab", "aa"])
def test_of_two_clones_that_cannot_both_pay_one_stays(owners):
    clones = [train(name, "8:00", cost={"per_km": 0}) for name in "XY"]
    scenario = market(*([operator("a", *clones)] if owners == "aa" else map(operator, owners, clones)))
    alone, together = Reference(scenario, {"X": 0}).at([40]).revenue[0], Reference(scenario).at([40, 40]).revenue[0]
    for clone in clones:
        clone["cost"]["per_km"] = ((alone + together) / 2 - CHARGE) / 100
    result = run(scenario)
    assert (len(granted(result)), len(unbid(result)), valuation(result)["status"]) == (1, 1, "settled")


def test_entrant_stays_out_if_it_would_pay_only_at_the_fare_of_a_monopoly():
    entrant = train("B", "8:10")
    scenario = market(operator("a", train("A", "8:00"), fares="profit"), operator("b", entrant, fares="profit"))
    monopoly, duopoly = run(market(scenario["operators"][0])), run(scenario)
    tempting, real = (earnings(scenario, each, "b", {"A": 0, "B": 0}) for each in (monopoly, duopoly))
    entrant["cost"]["per_km"] = ((tempting + real) / 2 - CHARGE) / 100
    result = run(scenario)
    assert result.timetable == monopoly.timetable
    assert (valuation(result)["status"], valuation(result)["passes"]) == ("settled", 1)
    assert unbid(result)["B"]["value"] == pytest.approx(CHARGE - (tempting - real) / 2, abs=0.1)


def test_value_past_the_limit_of_any_amount_is_refused():
    settings = {"demand.choice.price_sensitivity": 1e-9, "demand.scale": 1000}
    with pytest.raises(railmarket.InputError, match=f"service A1 worth over {MAX_AMOUNT:,}"):
        run(rivals(), settings=settings)


def test_train_with_one_call_has_no_value_from_the_market():
    scenario = market(operator("a", train("T", "8:00", "A")))
    scenario["network"]["stations"][0]["platforms"] = [{"id": "1"}]
    with pytest.raises(railmarket.InputError, match="only one call"):
        run(scenario)


@pytest.mark.parametrize("tie", ["package", "turnaround"])
@pytest.mark.parametrize(("per_km", "runs"), [(100, True), (10_000, False)])
def test_package_is_judged_as_a_whole(tie, per_km, runs):
    """Nobody wants the train back, which only has costs."""
    out, back = train("out", "8:00"), train("back", "23:00", "BA", cost={"per_km": per_km})
    if tie == "package":
        out["package"] = back["package"] = "P"
    else:
        back["turnaround"] = {"after": "out", "least": 10}
    scenario = market(operator("a", out, back))
    result = run(scenario)
    rows = services(result) if runs else unbid(result)
    assert granted(result) == ({"out", "back"} if runs else set())
    whole = Reference(scenario).at([40, 40]).earnings.sum()
    assert rows["out"]["value"] + rows["back"]["value"] == pytest.approx(whole, abs=0.02)


def test_train_with_a_typed_value_goes_with_its_losing_package():
    trains = train("T", "8:00", package="P", **DEAR), train("U", "9:00", package="P", value=900, charge=CHARGE)
    result = run(market(operator("a", *trains), operator("b", train("B", "8:30"))))
    assert (granted(result), unbid(result).keys()) == ({"B"}, {"T", "U"})
    alone = run(market(operator("b", train("B", "8:30"))))
    assert services(result)["B"]["value"] == services(alone)["B"]["value"]


def test_train_is_valued_beside_its_package_even_when_that_has_been_withdrawn():
    """T would pay alone, but not beside U, with which it must run."""
    trains = (
        train("T", "8:00", package="P", cost={"per_km": 300}),
        train("U", "8:10", package="P", value=900, charge=900),
    )
    scenario = market(operator("a", *trains))
    assert Reference(scenario, {"T": 0}).at([40]).earnings[0] > CHARGE
    result = run(scenario)
    assert (granted(result), valuation(result)["status"]) == (set(), "settled")


@pytest.mark.parametrize("first", [{}, {"value": 5000, "charge": CHARGE}])
def test_alternative_is_valued_in_place_of_its_first_choice(first):
    alternative = {"id": "U", "start": "8:20", "value": "market"}
    result = run(market(operator("a", train("T", "8:00", alternatives=[alternative], **first))))
    alone = Reference(market(operator("a", train("U", "8:20")))).at([40]).earnings[0]
    assert services(result)["U"]["value"] == pytest.approx(alone, abs=0.01)
    assert len(granted(result)) == 1


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
@pytest.mark.parametrize("keys", [{}, {"late": True}, {"cross_border": True}, {"package": "P"}, {"submitted": 7}])
def test_alternative_replaces_a_first_choice_that_would_lose_money(keys, protocol):
    alternatives = [
        {"id": name, "start": start, "cost": {"per_km": 1}} for name, start in (("U", "8:20"), ("V", "9:00"))
    ]
    result = run(
        market(operator("a", train("T", "8:00", alternatives=alternatives, **DEAR, **keys)), protocol=protocol)
    )
    rows = services(result)
    assert (unbid(result).keys(), len(granted(result)), rows["V"]["alternative_to"]) == ({"T"}, 1, "U")
    assert "alternative_to" not in rows["U"]
    assert {key: rows["U"][key] for key in keys} == keys


@pytest.mark.parametrize("replaced", [["out"], ["back"], ["out", "back"]])
def test_turnaround_follows_the_alternatives_that_replace_its_trains(replaced):
    trains = train("out", "6:00"), train("back", "9:00", "BA", turnaround={"after": "out", "least": 10})
    for row in (row for row in trains if row["id"] in replaced):
        row |= DEAR | {"alternatives": [{"id": row["id"] + "2", "cost": {"per_km": 1}}]}
    result = run(market(operator("a", *trains)))
    out, back = (name + "2" * (name in replaced) for name in ("out", "back"))
    assert (granted(result), services(result)[back]["turnaround"]) == ({out, back}, {"after": out, "least": 10})


@pytest.mark.parametrize("policy", ["fcfs", "search"])
@pytest.mark.parametrize("alternatives", [[], [{"cost": {"per_km": 0}}]])
def test_series_keeps_its_spacing_without_the_members_that_would_lose_money(alternatives, policy):
    repeat = {"count": 5, "every": 180, "tolerance": 0}
    series = train("S", "2:00", repeat=repeat, flex=1, cost={"per_km": 150}, alternatives=alternatives)
    blocker = service("F", "8:00", kind="freight", fixed=True, charge=CHARGE)
    result = run(market(operator("f", blocker), operator("a", series), tracks=2), policy)
    assert {"S-1", "S-5"} <= unbid(result).keys()
    minutes = {row["calls"][0]["depart"][-5:] for row in result.timetable if row["service"] != "F"}
    assert len(minutes) == 1
    assert minutes <= {"04:00", "56:00"} or (alternatives and policy == "fcfs")  # a queue may fix an earlier one first


@pytest.mark.parametrize("pricing", ["bid", "tariff"])
def test_fixed_train_runs_even_at_a_loss_and_takes_passengers_from_the_others(pricing):
    terms = {"pricing": pricing} | ({} if pricing == "tariff" else {"tariff": None})
    scenario = market(operator("a", train("F", "8:00", fixed=True, **DEAR)), operator("b", train("B", "8:30")), **terms)
    result, figures = run(scenario), Reference(scenario).at([40, 40])
    assert granted(result) == {"F", "B"}
    assert services(result)["B"]["value"] == pytest.approx(figures.earnings[1], abs=0.01)
    assert result.indices["profit"]["a"] == pytest.approx(figures.earnings[0] - (CHARGE if pricing == "tariff" else 0))


def test_refused_train_raises_the_values_of_the_rest_in_the_next_pass():
    scenario = market(operator("a", train("L", "8:00", late=True)), operator("b", train("B", "8:01")), tracks=2)
    result = run(scenario)
    assert (granted(result), valuation(result)) == ({"B"}, {"status": "settled", "passes": 2, "unbid": []})
    assert services(result)["B"]["value"] == pytest.approx(Reference(scenario, {"B": 0}).at([40]).earnings[0], abs=0.01)


def contested(**terms):
    """A1 and B cannot both run as wished, and A3 would lose money."""
    first = operator("a", train("A1", "8:00", max_flex=1), train("A2", "9:00"), train("A3", "12:00", **DEAR))
    second = operator("b", train("B", "8:01", max_flex=1), fares="profit")
    return market(first, second, tracks=2, seats=400, **terms)


def test_timetable_that_comes_back_is_reported_as_a_cycle():
    """Each train is worth more away from the other, so both move to their alternatives, and then both move back."""
    first = train("X", "7:40", alternatives=[{"id": "X2", "start": "9:00"}])
    second = train("Y", "7:45", alternatives=[{"id": "Y2", "start": "9:05"}])
    scenario = market(operator("a", first), operator("b", second), pricing="bid", tariff=None)
    scenario["demand"]["rates"] |= {"early": 3, "late": 3}
    result = run(scenario, "auction")
    assert valuation(result) == {"status": "cycles", "passes": 3, "unbid": [], "changing": ["X", "X2", "Y", "Y2"]}
    assert "valuation" in [warning["kind"] for warning in result.warnings]


def test_valuation_that_runs_out_of_passes_says_so(monkeypatch):
    monkeypatch.setattr("market.valuation.MAX_PASSES", 1)
    result = run(market(operator("a", train("A", "8:00")), operator("b", train("B", "8:01")), tracks=2))
    assert valuation(result) == {"status": "unsettled", "passes": 1, "unbid": [], "changing": ["B"]}
    assert "valuation" in [warning["kind"] for warning in result.warnings]


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_and_protocol_takes_values_from_the_market(policy, protocol):
    result = run(contested(protocol=protocol, pricing="bid", tariff=None, capacity_cost=1), policy)
    assert unbid(result).keys() == {"A3"}
    assert "A2" in granted(result)
    assert granted(result) & {"A1", "B"}


def test_saved_result_loads_and_passes_check_as_its_scenario_does(cli, tmp_path):
    (tmp_path / "market.json").write_text(json.dumps(contested()), encoding="utf-8")
    outs = [word for name in ("result.json", "page.html", "table.xlsx", "calls.csv") for word in ("--out", name)]
    assert cli("run", "market.json", "--policy", "fcfs", *outs).code == 0
    assert [cli("check", name).code for name in ("market.json", "result.json")] == [0, 0]
    assert cli("export", "result.json", "--out", "again.html").code == 0
    assert timeless(railmarket.load_result("result.json"))["valuation"] == valuation(run(contested()))


@pytest.mark.parametrize("is_saved", [False, True])
def test_explain_speaks_of_granted_refused_and_unbid_trains(is_saved, tmp_path):
    scenario = contested(pricing="bid", tariff=None)
    scenario["flex_levels"] = [{}, {"later": 1}]
    result = run(scenario, "auction")
    if is_saved:
        result.save(tmp_path / "result.json")
        result = railmarket.load_result(tmp_path / "result.json")
    assert len(granted(result) & {"A1", "B"}) == 1
    assert all(result.explain(name)["service"] == name for name in ("A1", "B"))
    unbid = result.explain("A3")
    assert (unbid["granted"], unbid["messages"]) == (False, [])
    assert unbid["value"] <= unbid["least_charge"]


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
def test_model_and_delegated_game_end_as_a_run_does(protocol):
    scenario = contested(protocol=protocol)
    result, model, game = run(scenario), railmarket.model(scenario, "fcfs"), railmarket.play(scenario, "a", "fcfs")
    while model.result is None:
        model.step()
    assert "A3" not in json.dumps(game.questions)
    game.delegate()
    assert timeless(model.result) == timeless(result)
    assert (game.result.timetable, game.result.indices) == (result.timetable, result.indices)


def test_operator_with_nothing_worth_bidding_for_is_neither_followed_nor_played():
    scenario = market(operator("a", train("T", "8:00", **DEAR)), operator("b", train("B", "8:30")))
    assert set(railmarket.periods(scenario, "fcfs", periods=2, progress=False).to_frame()["operator"]) == {"b"}
    with pytest.raises(railmarket.InputError, match="no service to bid for"):
        railmarket.play(scenario, "a", "fcfs")


def test_periods_regret_and_efficiency_use_the_values_from_the_market():
    scenario = contested(pricing="bid", tariff=None)
    result = railmarket.run(scenario, "vcg", regret=True, efficiency=True)
    assert check_result(result.to_dict()) == []
    assert result.indices["regret"].keys() == {"a", "b"}
    assert 0.5 < result.indices["efficiency"] <= 1
    rows = railmarket.periods(scenario, "vcg", periods=2, progress=False).to_frame()
    assert list(rows["surplus"]) == pytest.approx([*result.indices["surplus"].values()] * 2)


@pytest.mark.parametrize(
    ("settings", "is_warned"),
    [
        ({"market.pricing": "bid"}, True),
        ({"market.pricing": "bid", "operators.*.services.*.charge": 1}, False),
        ({"market.pricing": "tariff"}, False),
    ],
)
def test_paying_a_whole_market_value_as_the_bid_is_warned_of(settings, is_warned):
    result = railmarket.run(rivals(), "fcfs", settings=settings)
    assert ("whole_values" in [each["kind"] for each in result.to_dict().get("warnings", ())]) == is_warned
