"""Fares, costs and seats in a table of bids, and the keys of choice in a table of flows."""

import pytest

import railmarket
from market.errors import InputError

SCENARIO = """\
# This comment stays.
network:
  stations: [{id: A, platforms: 1}, {id: B, platforms: 1}]
  sections: [{from: A, to: B, km: 100, tracks: 2}]
  headway: 3
stock:
  - {id: unit, speed: 200, seats: 400}
demand:
  flows: FLOWS
  choice: {price_sensitivity: 0.05, outside: -1}
"""


@pytest.fixture
def imported(tmp_path):
    def read(headings, cells):
        network, table, out = (tmp_path / name for name in ("network.yaml", "bids.csv", "out.yaml"))
        network.write_text(SCENARIO.replace("FLOWS", '[{from: A, to: B, start: "8:00", count: 900}]'))
        table.write_text(f"train;operator;station;depart;{headings}\nT;o;A;8:00;{cells}\n;;B;9:00\n", "utf-8")
        railmarket.import_bids(table, network, out=out)
        assert out.read_text().startswith("# This comment stays.\nnetwork:\n  stations: [{id: A,")
        document = railmarket.load(out).to_dict()
        return document["operators"][0]["services"][0], document["stock"]

    return read


@pytest.mark.parametrize(
    ("headings", "word"),
    [
        ("value;fare;cost.per_passenger;cost.per_km;quality", "market"),
        ("Value (€/km);Ticket price (€);Cost (€/pax);Cost (€/km);Quality (€)", "Market"),
        ("Wert;Fahrpreis;Kosten pro Fahrgast;Kosten je Zugkm (EUR);Qualität", "Markt"),
        ("Valeur;Prix du billet;Coût par voyageur (€);Coût (EUR/km) (€);Qualité", "marché"),
        ("Valor;Tarifa;Coste por viajero;Coste por km;Calidad", "mercado"),
        ("Valore;Tariffa;Costo per passeggero;Costo al km;Qualità", "mercato"),
    ],
)
def test_a_value_from_the_market_needs_no_charge(imported, headings, word):
    service, _ = imported(headings, f"{word};45,50;8;12;-3")
    assert {key: service.get(key) for key in ("value", "charge", "fare", "cost", "quality")} == {
        "value": "market",
        "charge": None,
        "fare": 45.5,
        "cost": {"per_passenger": 8, "per_km": 12},
        "quality": -3,
    }


def test_a_fare_per_km_is_for_the_whole_route_but_a_cost_stays_a_rate(imported):
    service, _ = imported("charge;fare (ct/km);cost per mile (£);cost per passenger (cents)", "1;12;16.09344;250")
    assert (service["fare"], service["cost"]) == (12, {"per_km": pytest.approx(10), "per_passenger": 2.5})


@pytest.mark.parametrize("heading", ["cost", "Kosten (€)", "cost per train", "cost per seat-km", "tariff", "quantity"])
def test_a_cost_of_no_clear_kind_is_not_read(imported, heading):
    service, _ = imported(f"charge;fare;{heading}", "1;30;5000")
    assert service.keys() == {"id", "start", "charge", "fare", "calls"}


@pytest.mark.parametrize(
    ("cells", "stock"),
    [
        ("unit;400", {"id": "unit", "speed": 200, "seats": 400}),
        ("unit;500", {"id": "unit with 500 seats", "speed": 200, "seats": 500}),
        (";500", {"id": "500 seats", "seats": 500}),
    ],
)
def test_seats_choose_or_add_rolling_stock(imported, cells, stock):
    service, stocks = imported("charge;fare;stock;Sitzplätze", f"1;30;{cells}")
    assert (service["stock"], stocks[-1], stocks[0]["seats"]) == (stock["id"], stock, 400)


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        ("charge;fare;seats", "1;30;2.5", "G2.*whole number"),
        ("charge;fare;seats", "1;30;2000000", "G2.*seats"),
        ("charge;fare;cost per km", "1;30;-2", "G2.*per_km"),
        ("charge;fare (€/h)", "1;30", "F1.*cannot be converted"),
        ("value", "market", 'needs a "fare"'),
    ],
)
def test_a_mistake_names_its_cell(imported, headings, cells, words):
    with pytest.raises(InputError, match=words):
        imported(headings, cells)


def flows(folder, table):
    (folder / "flows.csv").write_text(table, "utf-8")
    (folder / "market.yaml").write_text(SCENARIO.replace("FLOWS", "flows.csv"))
    return railmarket.load(folder / "market.yaml").to_dict()["demand"]["flows"]


@pytest.mark.parametrize(
    "table",
    [
        "from,to,timing,start,end,count,outside\nA,B,departure,8:00,9:00,900,-2.5\n",
        "von;nach;Wunschabfahrt;Anzahl;Außenoption\nA;B;8:00 - 9:00;900;−2,5\n",
    ],
)
def test_flows_take_a_wished_departure_and_their_own_outside(tmp_path, table):
    times = {"timing": "departure", "start": "08:00:00", "end": "09:00:00"}
    assert flows(tmp_path, table) == [{"from": "A", "to": "B", **times, "count": 900, "outside": -2.5}]


def test_a_flow_has_only_one_wished_time(tmp_path):
    with pytest.raises(InputError, match=r"D2.*wished arrival, and also"):
        flows(tmp_path, "from,to,departure,arrival,count\nA,B,8:00,9:00,900\n")
