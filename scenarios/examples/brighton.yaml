# Gatwick Airport to Brighton, 08:00 to 10:00, with 22 trains up (to Gatwick) and 18 down, as in the case study of
# Pavlides and Chow (2015). The stations, distances and tracks are real. All else is OUR OWN invention, and none of
# it is the paper's or any operator's data: speed limits, signals, stock, operators, timetable, bids and demand.
format: 1
name: brighton
description: Forty trains between Gatwick and Brighton, judged by social cost. Real line; our own timetable and demand.
currency: GBP

network:
  headway: 2    # on the two short sections; blocks set the others, from 1.6 to 2.1 minutes
  stations:
    - {id: GTW, name: Gatwick Airport, platforms: 7}
    - {id: TBD, name: Three Bridges, platforms: 5}
    - {id: BTJ, name: Balcombe Tunnel Junction, platforms: {down: 2, up: 2}}
    - {id: BAB, name: Balcombe, platforms: {down: 1, up: 1}}
    - {id: HHE, name: Haywards Heath, platforms: {down: 2, up: 2}}
    - {id: WVF, name: Wivelsfield, platforms: {down: 1, up: 1}}
    - {id: KYJ, name: Keymer Junction, platforms: {down: 1, up: 1}}
    - {id: BUG, name: Burgess Hill, platforms: {down: 1, up: 1}}
    - {id: HSK, name: Hassocks, platforms: {down: 1, up: 1}}
    - {id: PRP, name: Preston Park, platforms: {down: 1, up: 2}}
    - {id: BTN, name: Brighton, platforms: 8}
  sections:
    - {from: GTW, to: TBD, km: 4.3, tracks: 4, speed: 145, blocks: 1, sighting: 200}
    - {from: TBD, to: BTJ, km: 3.36, tracks: 4, speed: 130, blocks: 1, sighting: 200}
    - {from: BTJ, to: BAB, km: 3.94, speed: 145, blocks: 1, sighting: 200}
    - {from: BAB, to: HHE, km: 6.42, speed: 130, blocks: 2, sighting: 200}
    - {from: HHE, to: WVF, km: 4.68, speed: 145, blocks: 1, sighting: 200}
    - {from: WVF, to: KYJ, km: 0.34, speed: 120}
    - {from: KYJ, to: BUG, km: 1.01, speed: 120}
    - {from: BUG, to: HSK, km: 3.32, speed: 145, blocks: 1, sighting: 200}
    - {from: HSK, to: PRP, km: 9.2, speed: 145, blocks: 2, sighting: 200}
    - {from: PRP, to: BTN, km: 2.17, speed: 80, blocks: 1, sighting: 200}

stock:
  - {id: twelve-car, speed: 160, seats: 670, length: 240}
  - {id: eight-car, speed: 160, seats: 440, length: 160}

flex_levels:
  - {earlier: 10, later: 10, extension: 5}

market: {objective: social-cost, step: 0.5, rounds: 1, shift_rebate: 2, extension_rebate: 4}

# OUR OWN timetable: a quarter-hourly pattern without conflicts, with the whole-minute offsets that make waits least.
# A run is the time at the speed limits, with an allowance for starting and braking.
operators:
  - id: airport
    services:
      - id: Up-express
        kind: express
        stock: eight-car
        start: "8:02"
        charge: 450
        repeat: {count: 8, every: 15}
        calls:
          - {at: BTN}
          - {at: HHE, run: 10.5, dwell: 1}
          - {at: GTW, run: 9}
      - id: Down-express
        kind: express
        stock: eight-car
        start: "8:02"
        charge: 450
        repeat: {count: 4, every: 30}
        calls:
          - {at: GTW}
          - {at: HHE, run: 9, dwell: 1}
          - {at: BTN, run: 10.5}
      - id: Down-peak
        kind: express
        stock: eight-car
        start: "8:17"
        charge: 450
        repeat: {count: 2, every: 30}
        calls:
          - {at: GTW}
          - {at: HHE, run: 9, dwell: 1}
          - {at: BTN, run: 10.5}
  - id: mainline
    services:
      - id: Up-semi
        kind: semi-fast
        stock: twelve-car
        start: "8:11"
        charge: 380
        repeat: {count: 8, every: 15}
        calls:
          - {at: BTN}
          - {at: HSK, run: 6.5, dwell: 0.5}
          - {at: BUG, run: 2.5, dwell: 0.5}
          - {at: HHE, run: 3.5, dwell: 1}
          - {at: TBD, run: 7, dwell: 1}
          - {at: GTW, run: 2.5}
      - id: Down-semi
        kind: semi-fast
        stock: twelve-car
        start: "8:10"
        charge: 380
        repeat: {count: 8, every: 15}
        calls:
          - {at: GTW}
          - {at: TBD, run: 2.5, dwell: 1}
          - {at: HHE, run: 7, dwell: 1}
          - {at: BUG, run: 3.5, dwell: 0.5}
          - {at: HSK, run: 2.5, dwell: 0.5}
          - {at: BTN, run: 6.5}
  - id: downland
    services:
      - id: Up-stopper
        kind: stopper
        stock: twelve-car
        start: "8:19"
        charge: 300
        repeat: {count: 4, every: 30}
        calls:
          - {at: BTN}
          - {at: PRP, run: 2.5, dwell: 0.5}
          - {at: HSK, run: 5, dwell: 0.5}
          - {at: BUG, run: 2.5, dwell: 0.5}
          - {at: WVF, run: 1.5, dwell: 0.5}
          - {at: HHE, run: 3, dwell: 1}
          - {at: BAB, run: 4, dwell: 0.5}
          - {at: TBD, run: 4, dwell: 1}
          - {at: GTW, run: 2.5}
      - id: Up-peak
        kind: stopper
        stock: twelve-car
        start: "8:04"
        charge: 300
        repeat: {count: 2, every: 30}
        calls:
          - {at: BTN}
          - {at: PRP, run: 2.5, dwell: 0.5}
          - {at: HSK, run: 5, dwell: 0.5}
          - {at: BUG, run: 2.5, dwell: 0.5}
          - {at: WVF, run: 1.5, dwell: 0.5}
          - {at: HHE, run: 3, dwell: 1}
          - {at: TBD, run: 7, dwell: 1}
          - {at: GTW, run: 2.5}
      - id: Down-stopper
        kind: stopper
        stock: eight-car
        start: "8:18"
        charge: 300
        repeat: {count: 4, every: 30}
        calls:
          - {at: GTW}
          - {at: TBD, run: 2.5, dwell: 1}
          - {at: BAB, run: 4, dwell: 0.5}
          - {at: HHE, run: 4, dwell: 1}
          - {at: WVF, run: 3, dwell: 0.5}
          - {at: BUG, run: 1.5, dwell: 0.5}
          - {at: HSK, run: 2.5, dwell: 0.5}
          - {at: PRP, run: 5, dwell: 0.5}
          - {at: BTN, run: 2.5}

# OUR OWN demand. Each flow lasts from one interval before its first train, but not before 8:00, until its last.
demand:
  profiles:
    early: [5, 6, 4, 2]
    late: [2, 3, 4, 4]
  flows:
    # Up
    - {from: BTN, to: GTW, type: commuter, start: "8:00", end: "9:56", count: 3300, profile: early}
    - {from: BTN, to: GTW, type: business, start: "8:00", end: "9:56", count: 650}
    - {from: BTN, to: GTW, type: leisure, start: "8:00", end: "9:56", count: 550, profile: late}
    - {from: BTN, to: TBD, type: commuter, start: "8:00", end: "9:56", count: 650, profile: early}
    - {from: BTN, to: HHE, type: commuter, start: "8:00", end: "9:56", count: 750, profile: early}
    - {from: BTN, to: BUG, type: commuter, start: "8:00", end: "9:56", count: 220, profile: early}
    - {from: BTN, to: HSK, type: commuter, start: "8:00", end: "9:56", count: 90, profile: early}
    - {from: PRP, to: GTW, type: commuter, start: "8:00", end: "9:52", count: 520, profile: early}
    - {from: PRP, to: HHE, type: commuter, start: "8:00", end: "9:52", count: 90, profile: early}
    - {from: HSK, to: GTW, type: commuter, start: "8:04", end: "10:03", count: 750, profile: early}
    - {from: HSK, to: HHE, type: commuter, start: "8:04", end: "10:03", count: 110, profile: early}
    - {from: BUG, to: GTW, type: commuter, start: "8:07", end: "10:06", count: 1050, profile: early}
    - {from: BUG, to: GTW, type: business, start: "8:07", end: "10:06", count: 150}
    - {from: BUG, to: TBD, type: commuter, start: "8:07", end: "10:06", count: 170, profile: early}
    - {from: BUG, to: HHE, type: commuter, start: "8:07", end: "10:06", count: 160, profile: early}
    - {from: WVF, to: GTW, type: commuter, start: "8:00", end: "10:02", count: 380, profile: early}
    - {from: HHE, to: GTW, type: commuter, start: "8:08", end: "10:10", count: 2100, profile: early}
    - {from: HHE, to: GTW, type: business, start: "8:08", end: "10:10", count: 450}
    - {from: HHE, to: GTW, type: leisure, start: "8:08", end: "10:10", count: 250, profile: late}
    - {from: HHE, to: TBD, type: commuter, start: "8:14", end: "10:10", count: 380, profile: early}
    - {from: BAB, to: GTW, type: commuter, start: "8:11", end: "10:11", count: 130, profile: early}
    - {from: TBD, to: GTW, type: commuter, start: "8:22", end: "10:18", count: 900, profile: early}
    - {from: TBD, to: GTW, type: leisure, start: "8:22", end: "10:18", count: 200, profile: late}
    # Down
    - {from: GTW, to: BTN, type: commuter, start: "8:00", end: "9:55", count: 900, profile: early}
    - {from: GTW, to: BTN, type: business, start: "8:00", end: "9:55", count: 350}
    - {from: GTW, to: BTN, type: leisure, start: "8:00", end: "9:55", count: 700, profile: late}
    - {from: GTW, to: HHE, type: commuter, start: "8:00", end: "9:55", count: 380, profile: early}
    - {from: GTW, to: TBD, type: commuter, start: "8:01", end: "9:55", count: 330, profile: early}
    - {from: GTW, to: BUG, type: commuter, start: "8:01", end: "9:55", count: 140, profile: early}
    - {from: TBD, to: BTN, type: commuter, start: "8:04", end: "9:58", count: 520, profile: early}
    - {from: TBD, to: BTN, type: leisure, start: "8:04", end: "9:58", count: 150, profile: late}
    - {from: TBD, to: HHE, type: commuter, start: "8:04", end: "9:58", count: 160, profile: early}
    - {from: BAB, to: BTN, type: commuter, start: "8:00", end: "9:56", count: 50, profile: early}
    - {from: HHE, to: BTN, type: commuter, start: "8:06", end: "10:06", count: 750, profile: early}
    - {from: HHE, to: BTN, type: leisure, start: "8:06", end: "10:06", count: 200, profile: late}
    - {from: HHE, to: BUG, type: commuter, start: "8:12", end: "10:06", count: 90, profile: early}
    - {from: WVF, to: BTN, type: commuter, start: "8:05", end: "10:04", count: 130, profile: early}
    - {from: BUG, to: BTN, type: commuter, start: "8:16", end: "10:10", count: 480, profile: early}
    - {from: HSK, to: BTN, type: commuter, start: "8:19", end: "10:13", count: 320, profile: early}
    - {from: PRP, to: BTN, type: commuter, start: "8:15", end: "10:15", count: 120, profile: early}
