# Three conflicts and a late request on an invented line. EVERY NUMBER IS OUR ASSUMPTION, and nothing is random.
# The comments say what to look for under the policy `search`. To see the same market without drafts and proposals:
#   railmarket run coordination --set market.protocol=rounds
format: 1
name: coordination
description: Three operators settle three conflicts by proposals, a counter-offer and a higher bid. All its numbers are assumed.
currency: EUR

network:
  headway: 6
  stations:
    - {id: Ashby, platforms: 4, lat: 54.5, lon: 3}
    - {id: Brook, platforms: {down: 1, up: 1}, lat: 54.6619, lon: 3}
    - {id: Cray, platforms: 4, lat: 54.8597, lon: 3}
  sections:
    - {from: Ashby, to: Brook, km: 18}
    - {from: Brook, to: Cray, km: 22}

flex_levels:                      # every train opens at level 0, so any move needs its operator's consent
  - {earlier: 0, later: 0, extension: 0}
  - {earlier: 4, later: 4, extension: 0}
  - {earlier: 10, later: 10, extension: 0}

market:
  protocol: coordinated
  pricing: bid
  rounds: 5
  shift_rebate: 20                # for each minute that a train is moved, unless it has a rebate of its own

operators:
  - id: valley                    # local trains, which cost the provider least to move
    strategy: responsive
    services:
      - id: V1                    # 7:00. It is in the way of A1, and ACCEPTS A PROPOSAL to leave earlier
        kind: regional
        start: "7:00"
        charge: 700
        value: 800
        max_flex: 2
        shift_rebate: 5
        calls: &stopping [{at: Ashby}, {at: Brook, run: 9, dwell: 1}, {at: Cray, run: 10}]
      - id: V2                    # 7:30. It REJECTS a move of 6 minutes, and COUNTERS with 4. So C1 moves the other 2
        kind: regional
        start: "7:30"
        charge: 700
        value: 800
        max_flex: 1
        shift_rebate: 5
        calls: *stopping

  - id: crown                     # the incumbent
    strategy: responsive
    services:
      - id: C1
        kind: intercity
        start: "7:32"
        charge: 1000
        value: 1200
        max_flex: 1
        calls: &fast [{at: Ashby}, {at: Cray, run: 18}]
      - id: C2                    # 8:00. Neither it nor A2 can move, so the bids decide. It leads at first, and loses
        kind: intercity
        start: "8:00"
        charge: 1000
        value: 1100
        calls: *fast

  - id: arrow                     # an entrant, which opens well below its values
    strategy: responsive
    services:
      - id: A1                    # cannot move. Under `rounds` nobody makes room for it
        kind: intercity
        start: "7:03"
        charge: 650
        value: 1000
        calls: *fast
      - id: A2                    # is outbid by C2, RAISES ITS BID, and wins
        kind: intercity
        start: "8:00"
        charge: 900
        value: 1500
        calls: *fast
      - id: A3                    # a LATE REQUEST. It moves nobody, and accepts a path just behind A2
        kind: intercity
        start: "8:04"
        late: true
        charge: 600
        value: 700
        max_flex: 1
        calls: *fast
