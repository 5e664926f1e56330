# The market of docs/tutorial.md. Every number is invented, and small enough to check by hand.
format: 1
name: three-trains
description: Three trains want one line at the same time. The tutorial works out every sum.
currency: EUR

network:
  headway: 5                      # minutes between two trains on the line
  stations:
    - {id: Ashby, platforms: 3}
    - {id: Brook, platforms: 3}
  sections:
    - {from: Ashby, to: Brook, km: 40}

flex_levels:
  - {earlier: 0, later: 0, extension: 0}      # level 0: exactly as wished
  - {earlier: 10, later: 10, extension: 0}    # level 1: up to 10 minutes earlier or later

market:
  pricing: bid                    # a winner pays its bid, less any rebate
  rounds: 2
  capacity_cost: 2                # the provider's cost for each minute of capacity
  shift_rebate: 5                 # given back for each minute that a train is moved

operators:                        # in the order in which they bid
  - id: haul
    services:
      - id: Freight
        kind: freight
        start: "7:00"
        calls: [{at: Ashby}, {at: Brook, run: 30}]
        charge: 500               # its bid
        value: 600                # private: the most that it would pay
        max_flex: 1               # private: the widest level that it would take
        shift_cost: 2             # private: what a minute's move costs it
  - id: arrow
    services:
      - id: Express
        kind: intercity
        start: "7:10"
        calls: [{at: Ashby}, {at: Brook, run: 15}]
        charge: 900
        value: 1100
        max_flex: 1
        shift_cost: 12
  - id: valley
    services:
      - id: Local
        kind: regional
        start: "7:20"
        calls: [{at: Ashby}, {at: Brook, run: 20}]
        charge: 600
        value: 700
        max_flex: 0
