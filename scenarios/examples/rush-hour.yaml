# An invented hour in which twelve trains want a line that seldom has room for all. EVERY NUMBER IS OUR ASSUMPTION.
# Wished times and values are drawn, and bids decide who runs. docs/how-to/which-rule.md compares two protocols on it.
format: 1
name: rush-hour
description: Three operators bid for twelve paths in one hour, with drawn times and values. All its numbers are assumed.
currency: EUR

network:
  headway: 5
  stations:
    - {id: Ashby, platforms: 4, lat: 54.5, lon: 3}
    - {id: Brook, platforms: {down: 2, up: 2}, lat: 54.6619, lon: 3}
    - {id: Cray, platforms: 4, lat: 54.8597, lon: 3}
  sections:
    - {from: Ashby, to: Brook, km: 18}
    - {from: Brook, to: Cray, km: 22}

flex_levels:
  - {earlier: 2, later: 2, extension: 1}      # every train opens at this level
  - {earlier: 5, later: 5, extension: 3}
  - {earlier: 10, later: 10, extension: 6}

market:
  protocol: coordinated
  pricing: bid
  rounds: 6
  shift_rebate: 10
  extension_rebate: 10

# A move costs each operator twice its rebate, so each would rather that another train moved.
operators:
  - id: crown                     # the incumbent, with a train every 15 minutes
    strategy: responsive
    shift_cost: 20
    extension_cost: 20
    services:
      - id: C
        kind: intercity
        start: {uniform: {low: "7:00", high: "7:14"}}
        repeat: {count: 4, every: 15}
        charge: {uniform: {low: 800, high: 1000}}
        value: {uniform: {low: 1000, high: 1400}}
        max_flex: 2
        calls: &fast [{at: Ashby}, {at: Cray, run: 18}]

  - id: valley                    # slower trains: three that stop, and one freight train
    strategy: responsive
    shift_cost: 20
    extension_cost: 20
    services:
      - id: V
        kind: regional
        start: {uniform: {low: "7:00", high: "7:19"}}
        repeat: {count: 3, every: 20}
        charge: {uniform: {low: 600, high: 800}}
        value: {uniform: {low: 800, high: 1200}}
        max_flex: 2
        calls: [{at: Ashby}, {at: Brook, run: 11, dwell: 1}, {at: Cray, run: 12}]
      - id: F
        kind: freight
        start: {uniform: {low: "7:10", high: "7:50"}}
        charge: {uniform: {low: 500, high: 700}}
        value: {uniform: {low: 700, high: 1100}}
        max_flex: 2
        calls: [{at: Ashby}, {at: Cray, run: 28}]

  - id: arrow                     # an entrant that opens low, can move less, and keeps no regular interval
    strategy: responsive
    shift_cost: 20
    extension_cost: 20
    services:
      - &arrow
        id: A1
        kind: intercity
        start: {uniform: {low: "7:00", high: "7:14"}}
        charge: {uniform: {low: 700, high: 900}}
        value: {uniform: {low: 900, high: 1600}}
        max_flex: 1
        calls: *fast
      - {<<: *arrow, id: A2, start: {uniform: {low: "7:15", high: "7:29"}}}
      - {<<: *arrow, id: A3, start: {uniform: {low: "7:30", high: "7:44"}}}
      - {<<: *arrow, id: A4, start: {uniform: {low: "7:45", high: "7:59"}}}
