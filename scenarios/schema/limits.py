"""The constants of the file format: its version, its fixed words, and limits that lie well above real use."""

FORMAT = 1

# What `demand.peaks` and `demand.goods_kinds` stand for if they are left out.
PEAKS = [{"from": "7:00", "to": "10:00"}, {"from": "16:00", "to": "19:00"}]
GOODS_KINDS = ("freight",)

FLOW_TYPES = ("commuter", "business", "leisure", "goods")
TIMINGS = ("turn-up", "arrival", "departure")
MARKET_VALUE = "market"  # as a service's `value`
EVENT_PAIRS = ("arrival-arrival", "arrival-departure", "departure-arrival", "departure-departure")

MAX_SERVICES = 100_000
MAX_ALTERNATIVES = 20
MAX_CALLS = 2_500_000
MAX_REPEATED = 200_000_000  # characters of text that `repeat` and `alternatives` copy
MAX_HOURS = 10_000
MAX_ROUNDS = 1_000
MAX_PLATFORMS = 1_000
MAX_PARTS = 64  # of platforms, at one station
MAX_STATION_LINES = 32
MAX_RULES = 1_000  # in one list of crossings or headways
MAX_AMOUNT = 10**12
MAX_DAYS = 100_000  # of simulated delays
MAX_FLOWS = 200_000
MAX_PROFILE_PARTS = 1_440
MAX_FLOW_PARTS = 2_000_000
