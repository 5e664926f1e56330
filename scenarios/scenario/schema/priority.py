"""The value of `market.priority`: a preset, or a list of criteria."""

from collections.abc import Mapping
from typing import Any

from scenarios.scenario.faults import Fault, show
from scenarios.scenario.schema.values import NAME, Kind, either, list_of, record

_CLASSES = ("regular-interval", "cross-border")
_MEASURES = ("standard-charge", "bid", "distance", "submitted")
_GROUPS = {"kind": (NAME, "The services of this kind."), "operator": (NAME, "The services of this operator.")}
_ANY_GROUP = record(_GROUPS, optional=_GROUPS)


def _word(words: tuple[str, ...], otherwise: str) -> Kind:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            raise Fault(f"must be {', '.join(words)}{otherwise}, not {show(value)}.")
        return str(value)

    return Kind(check, {"enum": list(words)})


def _group(value: Any) -> dict[str, str]:
    given = _ANY_GROUP.check(value)
    if len(given) != 1:
        raise Fault('must have either "kind" or "operator". For any of several classes, put them in a list.')
    return given


_GROUP = Kind(_group, _ANY_GROUP.schema | {"minProperties": 1, "maxProperties": 1})
_CLASS = either(_word(_CLASSES, ", {kind: NAME} or {operator: ID} in a list of classes"), Mapping, _GROUP)
_SINGLE = either(_word(_MEASURES + _CLASSES, ", {kind: NAME} or {operator: ID}"), Mapping, _GROUP)
_CRITERION = either(_SINGLE, (list, tuple), list_of(_CLASS))
PRIORITY = either(
    _word(("german",), " or a list of criteria, such as [cross-border, bid]"), (list, tuple), list_of(_CRITERION)
)
