"""A plug-in can do all that a built-in strategy or policy does: open its bids, learn, and set prices."""

import pytest

import railmarket
from scenarios import plugins
from tests.markets import corridor, train


@pytest.fixture(autouse=True)
def _nothing_stays_registered(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {"policy": {}, "strategy": {}})


def opening_at(move):
    @railmarket.register("mine")
    class Opening(railmarket.Strategy):
        def open_bid(self, position):
            return move(position)

    trains = train("P", "7:00", value=200, max_flex=1), train("F", "8:00", fixed=True, value=300)
    return railmarket.run(corridor(*trains, strategy="mine"), "fcfs")


def test_strategy_sets_the_opening_bid_of_all_but_fixed_trains_and_the_result_records_it():
    result = opening_at(lambda position: railmarket.Move(position.max_flex, position.value / 4))
    assert [(path["service"], path["charge"], path["flex"]) for path in result.timetable] == [
        ("P", 50, 1),
        ("F", 100, 0),
    ]
    assert result.to_frame()["bid"].tolist() == [50, 100]


@pytest.mark.parametrize("move", [railmarket.Move(2, 100), railmarket.Move(0, 201), railmarket.Move(0, -1), None])
def test_opening_bid_outside_the_limits_names_the_strategy(move):
    with pytest.raises(railmarket.RuleError, match='strategy "mine"'):
        opening_at(lambda position: move)


def test_strategy_that_learns_is_kept_from_one_period_to_the_next():
    heard = []

    @railmarket.register("halving")
    class Halving(railmarket.Strategy):
        share = 1.0

        def open_bid(self, position):
            return railmarket.Move(0, self.share * position.value)

        def learn_from_period(self, feedback):
            heard.append((feedback.period, feedback.served, feedback.charges, feedback.surplus))
            self.share /= 2
            return self.share

    history = railmarket.periods(corridor(train("P", "7:00", value=200), strategy="halving"), "fcfs", periods=3)
    assert heard == [(1, 1, 200, 0), (2, 1, 100, 100), (3, 1, 50, 150)]
    assert history.to_frame()["favoured"].tolist() == [0.5, 0.25, 0.125]


def test_strategy_that_does_not_learn_is_made_anew_for_each_period():
    @railmarket.register("counting")
    class Counting(railmarket.Strategy):
        opened = 0

        def open_bid(self, position):
            self.opened += 1
            return railmarket.Move(0, self.opened)

    history = railmarket.periods(corridor(train("P", "7:00"), strategy="counting"), "fcfs", periods=3)
    assert history.to_frame()["charges"].tolist() == [1, 1, 1]


def priced_by(charges, payment="custom", **market):
    @railmarket.register("mine")
    class Auction(railmarket.Policy):
        capabilities = railmarket.Capabilities(payment=payment)

        def allocate(self, bids, agreed, rng):
            ranked = sorted(bids, key=lambda bid: -bid.charge)
            return railmarket.Allocation(agreed.fit(ranked), charges=charges(ranked))

    return railmarket.run(corridor(train("P", "7:00", charge=70), train("Q", "7:00"), rounds=1, **market), "mine")


def test_policy_can_charge_the_second_price(tmp_path):
    result = priced_by(lambda ranked: {ranked[0].service.id: ranked[1].charge})
    result.save(tmp_path / "result.json")
    for each in (result, railmarket.load_result(tmp_path / "result.json")):
        assert (each.payment, each.indices["revenue"], each.indices["surplus"]["op-Q"]) == ("custom", 70, 30)
        assert each.explain("Q")["saving"] == 30
        assert "the charge that the policy set" in each.to_html()


@pytest.mark.parametrize(
    ("charges", "options", "message"),
    [
        ({"Q": 101}, {}, "rule 4"),
        ({"Q": 12}, {"capacity_cost": 1}, "rule [45]"),
        ({"Q": float("nan")}, {}, "should be a number"),
        ({"P": 1}, {}, "no path for a service with that id"),
        ({"Q": 1}, {"payment": None}, "needs capabilities"),
    ],
)
def test_wrong_charge_names_the_policy_and_the_cause(charges, options, message):
    with pytest.raises(railmarket.RuleError, match=f'policy "mine" .*{message}'):
        priced_by(lambda ranked: charges, **options)
