# One day between Madrid and Barcelona, after two entrants have come. docs/how-to/entrant.md sets it beside what happened.
# PUBLISHED, for 2019: 29 trains each way, 4.4 million passengers from end to end (12,055 a day), 63% of rail and air.
# FITTED to 2019 alone, by `railmarket calibrate`: price_sensitivity, outside, and the incumbent's public_weight.
# ALL ELSE IS OUR ASSUMPTION, the timetable too. No operator here is a real company.
format: 1
name: madrid-barcelona
description: Two entrants take on an incumbent. Passengers choose and operators set fares. Fitted to 2019's totals.
currency: EUR

assumptions:
  - text: The timetable is our own. Only the incumbent's 29 trains each way are published. The entrants ask for 14 and 5.
  - text: Only passengers from end to end are modelled. A train that stops keeps a quarter of its seats for the others.
    key: stock.*.seats
  - text: A train costs EUR 8 to 11 a km, and a passenger EUR 6 to 15.
    key: operators.*.services.*.cost
  - text: The track charge is EUR 10 a km. Of that, about EUR 3 is the provider's cost.
    key: market.tariff
  - text: The incumbent keeps its 29 trains each way, and would pay EUR 9,000 for a path, or 11,000 without a stop.
    key: operators.incumbent.services.*.value
  - text: Trains run 10 minutes apart, and accept a shift of 5. All three operators wish to leave on the hour.
    key: network.headway
  - text: The whole market is 38,000 people a day, twice rail and air in 2019, with a morning and an evening peak.
    key: demand.flows
  - text: The low-cost train is worth EUR 10 less to a passenger than the others.
    key: operators.low-cost.services.*.quality
  - text: An hour on board is worth EUR 25.
    key: demand.rates.value_of_time
  - text: The nesting is 0.5. Totals cannot identify it.
    key: demand.choice.nesting
  - text: The fit takes 2019's mean fare as EUR 85, and the elasticity as -1.1. Neither is a published figure.
    key: demand.choice.price_sensitivity

network:
  headway: 10
  stations:
    - {id: Madrid, platforms: 4, lat: 40.4066, lon: -3.6892}
    - {id: Zaragoza, platforms: {down: 2, up: 2}, lat: 41.6586, lon: -0.9113}
    - {id: Barcelona, platforms: 4, lat: 41.3792, lon: 2.1403}
  sections:
    - {from: Madrid, to: Zaragoza, km: 307, tracks: 2}
    - {from: Zaragoza, to: Barcelona, km: 314, tracks: 2}

stock:                                        # speeds are averages from start to stop
  - {id: non-stop, speed: 248, seats: 400}
  - {id: stopping, speed: 225, seats: 300}
  - {id: premium, speed: 240, seats: 460}
  - {id: double-deck, speed: 240, seats: 510}

flex_levels:
  - {earlier: 0, later: 0, extension: 0}
  - {earlier: 5, later: 5, extension: 5}

market:
  protocol: coordinated                       # drafts and proposals, as in Europe
  step: 5
  pricing: tariff                             # under the auctions, the tariff is the reserve price
  tariff: {per_km: 10}
  rounds: 3
  capacity_cost: 10

demand:
  flows:
    - {from: Madrid, to: Barcelona, type: business, timing: departure, start: "6:00", end: "22:00", count: 19000, profile: day}
    - {from: Barcelona, to: Madrid, type: business, timing: departure, start: "6:00", end: "22:00", count: 19000, profile: day}
  profiles:
    day: [6, 10, 9, 6, 4, 4, 4, 5, 6, 7, 8, 9, 9, 7, 4, 2]      # by hour
  rates: {value_of_time: 25}
  choice: {nesting: 0.5, price_sensitivity: 0.01897913, outside: -1.277151}

# A train's start is when it takes its platform, 15 minutes before it leaves.
operators:
  - id: incumbent                             # first in the queue. Its trains are data, so their values are typed
    fares: profit
    public_weight: 0.0941396
    shift_cost: 15
    extension_cost: 30
    services:
      - &stopping
        id: Stop-E
        stock: stopping
        start: "6:15"
        repeat: {count: 16, every: 60}
        charge: 6210
        value: 9000
        max_flex: 1
        cost: {per_passenger: 15, per_km: 11}
        calls: [{at: Madrid, dwell: 15}, {at: Zaragoza, dwell: 2}, {at: Barcelona, dwell: 10}]
      - {<<: *stopping, id: Stop-W, calls: [{at: Barcelona, dwell: 15}, {at: Zaragoza, dwell: 2}, {at: Madrid, dwell: 10}]}
      - &fast
        id: Morning-E
        stock: non-stop
        start: "5:45"
        repeat: {count: 5, every: 60}
        charge: 6210
        value: 11000
        max_flex: 1
        cost: {per_passenger: 15, per_km: 11}
        calls: &east [{at: Madrid, dwell: 15}, {at: Barcelona, dwell: 10}]
      - {<<: *fast, id: Morning-W, calls: &west [{at: Barcelona, dwell: 15}, {at: Madrid, dwell: 10}]}
      - {<<: *fast, id: Evening-E, start: "12:45", repeat: {count: 8, every: 60}}
      - {<<: *fast, id: Evening-W, start: "12:45", repeat: {count: 8, every: 60}, calls: *west}

  - id: premium                               # an entrant with an hourly train
    fares: profit
    services:
      - &premium
        id: Premium-E
        stock: premium
        start: "6:45"
        repeat: {count: 14, every: 60}
        value: market
        max_flex: 1
        cost: {per_passenger: 10, per_km: 9}
        calls: *east
      - {<<: *premium, id: Premium-W, calls: *west}

  - id: low-cost                              # an entrant with a few large trains, last in the queue
    fares: profit
    services:
      - &low-cost
        id: Low-E
        stock: double-deck
        start: "6:45"
        repeat: {count: 5, every: 180}
        value: market
        max_flex: 1
        quality: -10
        cost: {per_passenger: 6, per_km: 8}
        calls: *east
      - {<<: *low-cost, id: Low-W, calls: *west}
