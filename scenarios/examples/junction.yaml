# An invented morning. Two branches meet at Kelby, and three operators share the track from there to the city.
format: 1
name: junction
description: Three operators' lines meet at a junction, with passengers who wish to arrive on time. For `design`.
currency: EUR

network:
  headway: 4
  stations:
    - {id: Alder}
    - {id: Birch}
    - {id: Kelby}
    - {id: Mill}
    - {id: City}
    - {id: Port}
  sections:
    - {from: Alder, to: Kelby, km: 30}
    - {from: Birch, to: Kelby, km: 20}
    - {from: Kelby, to: Mill, km: 12}
    - {from: Mill, to: City, km: 14}
    - {from: Mill, to: Port, km: 10}

stock:
  - {id: express, speed: 140, seats: 300}
  - {id: local, speed: 100, seats: 180}

flex_levels:
  - {earlier: 10, later: 10, extension: 6}

market:
  shift_rebate: 4
  extension_rebate: 6

operators:
  - id: arrow
    services:
      - id: Express
        kind: intercity
        stock: express
        start: "7:00"
        repeat: {count: 2, every: 60}
        charge: 900
        calls: [{at: Alder}, {at: Kelby, run: 15, dwell: 1}, {at: City, run: 13}]
  - id: valley
    services:
      - id: Local
        kind: regional
        stock: local
        start: "7:15"
        repeat: {count: 2, every: 60}
        charge: 600
        calls: [{at: Birch}, {at: Kelby, run: 14, dwell: 1}, {at: Mill, run: 9, dwell: 1}, {at: City, run: 10}]
  - id: harbour
    services:
      - id: Shuttle
        kind: regional
        stock: local
        start: "7:20"
        repeat: {count: 2, every: 60}
        charge: 300
        calls: [{at: Kelby}, {at: Mill, run: 9, dwell: 1}, {at: Port, run: 8}]

demand:
  rates: {value_of_time: 12}
  flows:
    - {from: Alder, to: City, timing: arrival, start: "8:00", count: 220}
    - {from: Alder, to: City, timing: arrival, start: "8:45", count: 160, type: business}
    - {from: Birch, to: City, timing: arrival, start: "8:00", count: 140}
    - {from: Birch, to: City, timing: arrival, start: "8:50", count: 90}
    - {from: Mill, to: City, timing: arrival, start: "8:00", count: 70}
    - {from: Alder, to: Port, timing: arrival, start: "8:10", count: 60}
    - {from: Birch, to: Port, timing: arrival, start: "9:00", count: 40, type: leisure}
    - {from: Kelby, to: Port, timing: arrival, start: "8:00", count: 80}
