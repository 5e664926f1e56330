"""The result file: its schema, and reading one back. The names of the classes appear in the published JSON Schema."""

from typing import Annotated, Any, Literal, NamedTuple, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from market.economics.pricing import Payment
from market.economics.refusals import Reason
from market.errors import InputError
from market.instance import MarketInstance
from scenarios.io import Document
from scenarios.scenario import Scenario, draw_instance, scenario_from, write_instance

FORMAT = 1

Time = Annotated[str, Field(pattern=r"^\d{1,5}:[0-5]\d(:[0-5]\d)?$")]
Amount = Annotated[float, Field(allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]
ReasonName = Literal[tuple(reason.value for reason in Reason)]  # type: ignore[valid-type]
PaymentName = Literal[tuple(payment.value for payment in Payment)]  # type: ignore[valid-type]

_CAUSES = {
    "string_pattern_mismatch": "it should be a time such as 07:05:00",
    "union_tag_invalid": "its type should be bid, offer, proposal, retiming, refusal, accept, reject or withdrawal",
    "union_tag_not_found": "it has no type",
}

_strict = with_config(ConfigDict(strict=True))


@_strict
class Call(TypedDict):
    at: str
    arrive: Time
    depart: Time
    line: NotRequired[int]
    platform: NotRequired[str]
    load: NotRequired[Amount]


Tickets = _strict(TypedDict("Tickets", {"from": str, "to": str, "passengers": Amount}))  # type: ignore[operator]


@_strict
class GrantedPath(TypedDict):
    service: str
    operator: str
    flex: int
    charge: Amount
    approximate: NotRequired[bool]
    preference_rebate: NotRequired[Amount]
    beyond_flex: NotRequired[bool]
    round: Count
    calls: list[Call]
    boardings: NotRequired[Amount]
    marginal_cost: NotRequired[Amount]
    fare: NotRequired[Amount]
    passengers: NotRequired[Amount]
    fare_revenue: NotRequired[Amount]
    tickets: NotRequired[list[Tickets]]  # type: ignore[valid-type]
    profit: NotRequired[Amount]


@_strict
class Refused(TypedDict):
    service: str
    operator: str
    reason: ReasonName  # type: ignore[valid-type]
    detail: str
    blocked_by: list[str]


@_strict
class Counter(TypedDict, total=False):
    flex: int
    alternative: str
    shift_cost: Amount
    extension_cost: Amount


@_strict
class Reply(TypedDict):
    type: Literal["accept", "reject", "withdrawal"]
    service: str
    operator: str
    counter: NotRequired[Counter]


@_strict
class Bid(TypedDict):
    type: Literal["bid"]
    service: str
    operator: str
    charge: Amount
    flex: int


@_strict
class Offer(TypedDict):
    type: Literal["offer"]
    service: str
    operator: str
    charge: Amount
    shift: Amount
    extension: Amount
    flex: NotRequired[int]
    offsets: NotRequired[list[Amount]]


@_strict
class Proposal(TypedDict):
    type: Literal["proposal"]
    service: str
    operator: str
    charge: Amount
    shift: Amount
    extension: Amount
    flex: int
    offsets: list[Amount]


@_strict
class Retiming(TypedDict):
    type: Literal["retiming"]
    service: str
    operator: str
    charge: Amount
    shift: Amount
    extension: Amount
    move: Count


@_strict
class Refusal(Refused):
    type: Literal["refusal"]


@_strict
class Costs(TypedDict):
    type: Literal["commuter", "business", "leisure", "goods"]
    period: Literal["peak", "off_peak"]
    passengers: Amount
    unserved_passengers: Amount
    running: Amount
    waiting: Amount
    transfers: Amount
    schedule_delay: Amount
    unserved: Amount
    punctuality: Amount
    crowding: Amount


@_strict
class Delays(TypedDict):
    count: Count
    mean: NotRequired[Amount]
    max: NotRequired[Amount]


@_strict
class StationDelays(TypedDict):
    station: str
    trains: Count
    arrival: Delays
    dwell: Delays
    departure: Delays


@_strict
class Generation(TypedDict):
    generation: Count
    best: Amount
    mean: Amount


@_strict
class Solver(TypedDict):
    status: Literal["optimal", "feasible"]
    bound: NotRequired[Amount]
    seconds: Amount
    interrupted: NotRequired[bool]
    progress: NotRequired[list[Generation]]


@_strict
class Accepted(TypedDict):
    granted: Count
    ipu_total: Amount
    welfare: Amount


@_strict
class Round(TypedDict):
    number: Count
    messages: list[Annotated[Bid | Offer | Proposal | Retiming | Refusal | Reply, Field(discriminator="type")]]
    solver: NotRequired[Solver]
    accepted: NotRequired[Accepted]


@_strict
class Deviation(TypedDict):
    factor: Amount
    hide_flex: bool


@_strict
class Misreport(TypedDict):
    operator: str
    truthful_surplus: Amount
    best: NotRequired[Deviation]


@_strict
class Misreports(TypedDict):
    deviations: list[Deviation]
    operators: list[Misreport]


@_strict
class Fares(TypedDict):
    converged: bool
    iterations: Count


@_strict
class Unbid(TypedDict):
    service: str
    operator: str
    value: Amount
    least_charge: Amount


@_strict
class Valuation(TypedDict):
    status: Literal["settled", "cycles", "unsettled"]
    passes: Count
    unbid: list[Unbid]
    changing: NotRequired[list[str]]


@_strict
class ResultWarning(TypedDict):
    """Something in the result that may mislead."""

    kind: str
    text: str


@_strict
class Result(TypedDict):
    """A negotiated timetable, complete in itself."""

    format: Literal[1]
    policy: str
    options: NotRequired[dict[str, Any]]
    time_limit: NotRequired[Amount]
    protocol: NotRequired[Literal["rounds", "coordinated"]]
    payment: NotRequired[PaymentName]  # type: ignore[valid-type]
    repaired: NotRequired[bool]
    seed: Count
    scenario: dict[str, Any]
    timetable: list[GrantedPath]
    refused: list[Refused]
    rounds: list[Round]
    indices: dict[str, Amount | dict[str, Amount]]
    misreports: NotRequired[Misreports]
    costs: NotRequired[list[Costs]]
    fares: NotRequired[Fares]
    valuation: NotRequired[Valuation]
    delays: NotRequired[list[StationDelays]]
    warnings: NotRequired[list[ResultWarning]]
    solver: Solver


def result_schema() -> dict[str, Any]:
    return TypeAdapter(Result).json_schema()


def is_result(document: Document) -> bool:
    return isinstance(document.data, dict) and ("timetable" in document.data or "scenario" in document.data)


class StoredResult(NamedTuple):
    scenario: Scenario
    instance: MarketInstance
    record: dict[str, Any]


def read_record(document: Document) -> StoredResult:
    """The result in a document, with its shape confirmed. Whether it keeps the rules is the checker's question."""
    if not is_result(document):
        raise InputError(
            f"{document.name}: this is not a result. Make one with: railmarket run SCENARIO --out FILE.json"
        )
    data = document.data
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{document.name}: format {data['format']} is from a newer railmarket. Upgrade to read it.")
    try:
        TypeAdapter(Result).validate_python(data)
    except ValidationError as error:
        fault = error.errors()[0]
        place = _place(data, fault["loc"])
        missing = fault["type"] == "missing"
        key = ".".join(map(str, (*place, fault["loc"][-1]) if missing else place))
        cause = (
            "is missing"
            if missing
            else f"is wrong: {_CAUSES.get(fault['type']) or fault['msg'].replace('Input', 'it')}"
        )
        raise InputError(f"{document.name}:{document.line(place) or 1}: {key} {cause}.") from None
    document.refuse_unwritable()
    scenario = scenario_from(document, ("scenario",))
    instance = draw_instance(scenario, 0)  # nothing in it is random, so the seed does not matter
    return StoredResult(scenario, instance, {**data, "scenario": write_instance(scenario, instance)})


def _place(data: Any, location: tuple[str | int, ...]) -> tuple[str | int, ...]:
    """Pydantic's location, less the steps that name a type and not a place in the file."""
    place = []
    for step in location:
        if (isinstance(data, dict) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            place.append(step)
            data = data[step]  # type: ignore[index]
    return tuple(place)
