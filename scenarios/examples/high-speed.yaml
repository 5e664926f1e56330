# An invented line on the morning that it opens to competition. EVERY NUMBER IS OUR ASSUMPTION, and none is data.
# It has 22 requests in 10 lots (a lot is a package, or a request outside any), so pso-2012 can take it too.
format: 1
name: high-speed
description: An incumbent and two entrants want the same morning peak on a high-speed line. All its numbers are assumed.
currency: EUR

network:
  headway: 5
  stations:
    - {id: Capital, platforms: 8, lat: 54.5, lon: 3}
    - {id: Parkway, platforms: {down: 1, up: 1}, lat: 54.9497, lon: 3}
    - {id: Midland, platforms: {down: 2, up: 2}, lat: 55.8490, lon: 3}
    - {id: Harbour, platforms: 6, lat: 56.7483, lon: 3}
  sections:
    - {from: Capital, to: Parkway, km: 50}
    - {from: Parkway, to: Midland, km: 100}
    - {from: Midland, to: Harbour, km: 100}

stock:                                        # speeds are averages from start to stop
  - {id: single-deck, speed: 300, wear: 1.0}
  - {id: double-deck, speed: 300, wear: 1.15}
  - {id: regional, speed: 240, wear: 0.8}
  - {id: parcels, speed: 200, wear: 1.0}

flex_levels:
  - {earlier: 0, later: 0, extension: 0}
  - {earlier: 3, later: 3, extension: 1}      # the tolerance of passenger trains
  - {earlier: 30, later: 30, extension: 30}   # and of others

market:
  pricing: tariff                             # under the three auctions, the tariff is the reserve price
  tariff:
    per_km: {long-distance: 10, regional: 8, freight: 4}
    per_minute: 5
    surcharges:
      - {from: "7:00", to: "9:00", share: 0.25}
  rounds: 2
  capacity_cost: 8
  shift_rebate: 10
  extension_rebate: 15

# All three shade: each opens at its drawn value less its `shade`. A `charge` counts only under another strategy.
operators:
  - id: incumbent                             # first in the queue, with a clock-face timetable that it wants whole
    strategy: shading
    shade: 0.2
    services:
      - id: Down
        kind: long-distance
        stock: single-deck
        start: "6:58"
        repeat: {count: 4, every: 30, tolerance: 2}
        package: clock-face-down
        charge: 3600
        value: {normal: {mean: 5200, sd: 500}}
        flex: 1
        calls: [{at: Capital, dwell: 2}, {at: Harbour, dwell: 2}]
      - id: Up
        kind: long-distance
        stock: single-deck
        start: "8:08"
        repeat: {count: 4, every: 30, tolerance: 2}
        package: clock-face-up
        charge: 3600
        value: {normal: {mean: 5000, sd: 500}}
        flex: 1
        calls: [{at: Harbour, dwell: 2}, {at: Capital, dwell: 2}]
      - id: Regional                          # slower, so that each takes the room of two fast trains
        kind: regional
        stock: regional
        start: {uniform: {low: "7:06", high: "7:10"}}
        repeat: {count: 2, every: 60}
        package: commuters
        charge: 1800
        value: {normal: {mean: 2500, sd: 200}}
        flex: 1
        calls: [{at: Capital, dwell: 2}, {at: Parkway, dwell: 2}, {at: Midland, dwell: 2}]
      - id: Parcels
        kind: freight
        stock: parcels
        start: {uniform: {low: "7:35", high: "7:45"}}
        charge: 1700
        value: {normal: {mean: 2600, sd: 200}}
        flex: 2
        calls: [{at: Capital, dwell: 2}, {at: Harbour, dwell: 2}]

  - id: premium                               # an entrant with the highest values. Each trainset must get home again
    strategy: shading
    shade: 0.1
    services:
      - id: P-out
        kind: long-distance
        stock: single-deck
        start: {uniform: {low: "6:57", high: "6:59"}}
        repeat: {count: 3, every: 30}
        charge: 4400
        value: {normal: {mean: 6500, sd: 900}}
        flex: 1
        calls: [{at: Capital, dwell: 2}, {at: Harbour, dwell: 2}]
      - id: P-back
        kind: long-distance
        stock: single-deck
        start: {uniform: {low: "8:07", high: "8:09"}}
        repeat: {count: 3, every: 30}
        turnaround: {after: P-out, least: 12}
        charge: 4000
        value: {normal: {mean: 5500, sd: 700}}
        flex: 1
        calls: [{at: Harbour, dwell: 2}, {at: Capital, dwell: 2}]
      - id: Abroad
        kind: long-distance
        stock: single-deck
        cross_border: true
        start: {uniform: {low: "7:27", high: "7:29"}}
        charge: 3600
        value: {normal: {mean: 4800, sd: 600}}
        flex: 1
        calls: [{at: Capital, dwell: 2}, {at: Harbour, dwell: 2}]

  - id: budget                                # an entrant with thin margins, last in the queue
    strategy: shading
    shade: 0.1
    shift_cost: 4                             # its passengers mind a shift less than the rebate assumes
    services:
      - id: B-out
        kind: long-distance
        stock: double-deck
        start: {uniform: {low: "6:57", high: "6:59"}}
        repeat: {count: 2, every: 60}
        charge: 4000
        value: {normal: {mean: 4900, sd: 350}}
        flex: 1
        calls: [{at: Capital, dwell: 2}, {at: Harbour, dwell: 2}]
        alternatives:                         # a smaller train, half an hour sooner, is worth less
          - {stock: single-deck, start: "6:28", charge: 3600}
      - id: B-back
        kind: long-distance
        stock: double-deck
        start: {uniform: {low: "8:07", high: "8:10"}}
        repeat: {count: 2, every: 60}
        turnaround: {after: B-out, least: 12}
        charge: 3800
        value: {normal: {mean: 4600, sd: 350}}
        flex: 1
        calls: [{at: Harbour, dwell: 2}, {at: Capital, dwell: 2}]
