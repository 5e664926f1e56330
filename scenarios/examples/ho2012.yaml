# The case study of Ho, Tsang, Ip and Kwan (2012), "Train service timetabling in railway open markets
# by particle swarm optimisation", Expert Systems with Applications 39(1), 861-868.
#
# PAPER marks what the paper gives (its Tables 1 and 2). OURS marks what it leaves open and we assume.
format: 1
name: ho2012
description: "The case of Ho et al. (2012): five trains bid for one hour on an 85 km line, drawn afresh by each seed."
currency: $

network:
  headway: 3                      # OURS
  stations: [{id: A}, {id: B}, {id: C}, {id: D}, {id: E}]   # PAPER; it sets no limit on platforms
  sections:                       # PAPER
    - {from: A, to: B, km: 20}
    - {from: B, to: C, km: 30}
    - {from: C, to: D, km: 15}
    - {from: D, to: E, km: 20}

flex_levels:                      # OURS. The paper says only that all operators bid the same level.
  - {earlier: 2, later: 2, extension: 5}
  - {earlier: 4, later: 4, extension: 10}
  - {earlier: 6, later: 6, extension: 20}
  - {earlier: 8, later: 8, extension: 30}
  - {earlier: 10, later: 10, extension: 40}

market:                           # OURS, all of it
  pricing: tariff
  tariff:
    per_km: {intercity: 16.5, regional: 14.6, freight: 11.9}
    per_minute: 3
  rounds: 5
  capacity_cost: 1
  shift_rebate: 4
  extension_rebate: 2

# PAPER: charge, start, dwell and run. Its N(1600, 625) states the variance, so the deviation is 25.
# OURS: strategy, value (a tenth above the mean bid), max_flex, and a queue in random order.
operators:
  - id: intercity
    strategy: linear
    services:
      - id: IC
        kind: intercity
        start: {uniform: {low: "7:00", high: "7:59"}}
        charge: {normal: {mean: 1600, sd: 25}}
        value: 1760
        max_flex: 4
        submitted: &queue {uniform: {low: 1, high: 1000000}}
        calls:
          - {at: A, dwell: {normal: {mean: 5, sd: 0.5}}}
          - {at: B, run: {poisson: {shift: 11, rate: 0.3}}}
          - {at: C, run: {poisson: {shift: 16, rate: 0.3}}}
          - {at: D, run: {poisson: {shift: 9, rate: 0.3}}}
          - {at: E, run: {poisson: {shift: 11, rate: 0.3}}, dwell: {normal: {mean: 5, sd: 0.5}}}

  # OURS: the paper has three regional operators. We make their trains one series, 20 minutes apart, as its
  # measure of regularity implies. Each train still draws and negotiates its own bid.
  - id: regional
    strategy: linear
    services:
      - id: R
        kind: regional
        start: {uniform: {low: "7:00", high: "7:19"}}
        repeat: {count: 3, every: 20}
        charge: {normal: {mean: 1500, sd: 25}}
        value: 1650
        max_flex: 4
        submitted: *queue
        calls:
          - {at: A, dwell: &short {poisson: {shift: 1, rate: 0.2}}}
          - {at: B, run: {poisson: {shift: 15, rate: 0.5}}, dwell: *short}
          - {at: C, run: {poisson: {shift: 24, rate: 0.5}}, dwell: *short}
          - {at: D, run: {poisson: {shift: 14, rate: 0.5}}, dwell: *short}
          - {at: E, run: {poisson: {shift: 15, rate: 0.5}}, dwell: *short}

  - id: freight
    strategy: linear
    services:
      - id: F
        kind: freight
        start: {uniform: {low: "7:00", high: "7:59"}}
        charge: {normal: {mean: 1375, sd: 10}}
        value: 1512.5
        max_flex: 4
        submitted: *queue
        calls:
          - {at: A, dwell: &long {normal: {mean: 15, sd: 1}}}
          - {at: B, run: {poisson: {shift: 24, rate: 0.7}}, dwell: *long}
          - {at: C, run: {poisson: {shift: 35, rate: 0.7}}}
          - {at: D, run: {poisson: {shift: 23, rate: 0.7}}, dwell: *long}
          - {at: E, run: {poisson: {shift: 24, rate: 0.7}}, dwell: *long}
