# An invented branch line. Opposing trains can cross only at the two loops.
format: 1
name: single-track
description: Trains in both directions share a single track with two loops, a fixed school train and a closure.
currency: EUR

network:
  headway: 2
  stations:
    - {id: Junction, platforms: 3}
    - {id: Mill, platforms: 2}      # a loop
    - {id: Halt, platforms: 1}
    - {id: Quarry, platforms: 2}    # a loop
    - {id: Harbour, platforms: 2}
  sections:
    - {from: Junction, to: Mill, km: 12, tracks: 1}
    - {from: Mill, to: Halt, km: 6, tracks: 1}
    - {from: Halt, to: Quarry, km: 8, tracks: 1}
    - {from: Quarry, to: Harbour, km: 10, tracks: 1}
  closures:
    - {section: [Quarry, Harbour], from: "9:05", to: "9:20"}

stock:
  - {id: railcar, speed: 80}
  - {id: stone, speed: 60, wear: 2}

flex_levels:
  - {earlier: 0, later: 0, extension: 0}
  - {earlier: 4, later: 4, extension: 6}
  - {earlier: 10, later: 10, extension: 12}
  - {earlier: 25, later: 25, extension: 30}

market:
  rounds: 4
  capacity_cost: 1
  shift_rebate: 3
  extension_rebate: 4

operators:
  - id: county
    strategy: firm
    services:
      - id: School
        kind: regional
        stock: railcar
        fixed: true
        start: "7:35"
        charge: 200
        calls: [{at: Quarry, dwell: 1}, {at: Halt, dwell: 1}, {at: Mill, dwell: 1}, {at: Junction, dwell: 1}]

  - id: coastal
    strategy: linear
    services:
      - id: Down
        kind: regional
        stock: railcar
        start: "7:00"
        repeat: {count: 3, every: 60}
        charge: 400
        max_flex: 2
        calls:
          - {at: Junction, dwell: 1}
          - {at: Mill, run: 10, dwell: 1}
          - {at: Halt, run: 5, dwell: 1}
          - {at: Quarry, run: 7, dwell: 1}
          - {at: Harbour, run: 8, dwell: 1}
      - id: Up
        kind: regional
        stock: railcar
        start: "7:05"
        repeat: {count: 3, every: 60}
        charge: 400
        max_flex: 2
        calls:
          - {at: Harbour, dwell: 1}
          - {at: Quarry, run: 8, dwell: 1}
          - {at: Halt, run: 7, dwell: 1}
          - {at: Mill, run: 5, dwell: 1}
          - {at: Junction, run: 10, dwell: 1}

  - id: granite
    strategy: conceder
    services:
      - id: Stone
        kind: freight
        stock: stone
        start: "8:15"
        charge: 450
        flex: 1
        max_flex: 3
        calls: [{at: Quarry, dwell: 5}, {at: Junction}]
