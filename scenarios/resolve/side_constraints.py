"""What binds services to each other: turnarounds, packages and alternatives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from market.errors import suggest
from scenarios.io.syntax import Place
from scenarios.sampling.templates import ServicePlan
from scenarios.schema.errors import Fault


@dataclass(frozen=True, slots=True)
class Entry:
    """A written service, its plan and its place in the file."""

    service: dict[str, Any]
    plan: ServicePlan
    place: Place

    @property
    def operator(self) -> Place:
        return self.place[:2]

    def fault(self, message: str, *place: str | int) -> Fault:
        return Fault(f"service {self.service['id']} {message}", *self.place, *place)


def tie(entries: list[Entry]) -> dict[str, dict[str, Any]]:
    """`Plan.ties`. Raises the first `Fault`."""
    keys = ("package", "turnaround", "alternatives", "alternative_to")
    if all(entry.service.keys().isdisjoint(keys) for entry in entries):
        return {}
    requests = _Requests(entries)
    turnarounds = dict(_turnarounds(requests))
    packages = _packages(requests, _firsts(requests, turnarounds))
    ties: dict[str, dict[str, Any]] = {name: {"package": package} for name, package in packages.items()}
    for name, turnaround in turnarounds.items():
        ties[name]["turnaround"] = turnaround
    for name in requests.originals:
        for entry, plan, place in requests.alternatives(name):
            _check_alternative(entry, plan, place, requests.originals[name], ties.setdefault(name, {}))
    return ties


class _Requests:
    """The services that are not alternatives, by drawn id, and the alternatives of each."""

    def __init__(self, entries: list[Entry]) -> None:
        self.written = {entry.service["id"]: entry for entry in entries}
        self.originals: dict[str, Entry] = {}
        self.original_of: dict[str, str] = {}
        self.apart: dict[str, list[Entry]] = {}
        """The alternatives that are written as services."""
        for entry in entries:
            if "alternative_to" in entry.service:
                self.original_of[entry.service["id"]] = entry.service["alternative_to"]
                self.apart.setdefault(entry.service["alternative_to"], []).append(entry)
                continue
            self.originals |= dict.fromkeys(entry.plan.ids, entry)
            for other in entry.plan.alternatives:
                self.original_of |= zip(other.ids, entry.plan.ids, strict=True)
        for name, others in self.apart.items():
            for entry in others:
                self.require(name, entry, "is an alternative to", "alternative_to")

    def require(self, name: str, entry: Entry, lead: str, *place: str) -> None:
        """Refuse a name that the entry cannot be tied to."""
        if name in self.original_of:
            cause = f'which is itself an alternative. Name its original, "{self.original_of[name]}".'
        elif name not in self.originals and name in self.written:
            cause = f'which repeats. Name one of its trains, such as "{name}-1".'
        elif name not in self.originals:
            cause = f"which is not a service. {suggest(name, self.originals)}"
        elif self.originals[name].operator != entry.operator:
            cause = "which is another operator's. Name one of its own operator's services."
        elif self.originals[name].service.get("fixed"):
            cause = f'which is fixed, and so runs in any case. Remove "fixed" there, or "{place[0]}" here.'
        else:
            return
        raise entry.fault(f'{lead} "{name}", {cause}', *place)

    def alternatives(self, name: str) -> Iterator[tuple[Entry, ServicePlan, Place]]:
        """Each with the entry that writes it, and its place in that."""
        original = self.originals[name]
        for index, plan in enumerate(original.plan.alternatives):
            yield original, plan, ("alternatives", index)
        for entry in self.apart.get(name, ()):
            yield entry, entry.plan, ()

    def stations(self, name: str, leg: int) -> set[str]:
        """Where the services of a request start (0) or end (-1)."""
        return {self.originals[name].plan.legs[leg].at, *(plan.legs[leg].at for _, plan, _ in self.alternatives(name))}


def _turnarounds(requests: _Requests) -> Iterator[tuple[str, dict[str, Any]]]:
    for entry in requests.written.values():
        if "turnaround" not in entry.service or "alternative_to" in entry.service:
            continue
        for name, after in zip(entry.plan.ids, _followed(entry, requests), strict=True):
            requests.require(after, entry, "turns round after", "turnaround", "after")
            starts, ends = requests.stations(name, 0), requests.stations(after, -1)
            if len(starts | ends) > 1 and name != after:
                start, end = (" or ".join(sorted(stations)) for stations in (starts, ends))
                cause = f"starts at {start}, but turns round after {after}, which ends at {end}."
                raise entry.fault(f"{cause} Make it one station, for their alternatives too.", "turnaround")
            yield name, {"after": after, "least": entry.service["turnaround"]["least"]}


def _followed(entry: Entry, requests: _Requests) -> tuple[str, ...]:
    """The drawn id that each of the entry's trains turns round after."""
    after, count = entry.service["turnaround"]["after"], len(entry.plan.ids)
    ids = requests.written[after].plan.ids if after in requests.written else (after,)
    if len(ids) == count:
        return ids
    if count == 1:
        return (after,)
    requests.require(ids[0], entry, "turns round after", "turnaround", "after")
    cause = f"has {count} trains, but turns round after {after}, which has {len(ids)}."
    raise entry.fault(f"{cause} Give both the same repeat.count.", "turnaround", "after")


def _firsts(requests: _Requests, turnarounds: dict[str, dict[str, Any]]) -> dict[str, str]:
    """For each service in a chain of turnarounds, the first of that chain."""
    firsts: dict[str, str] = {}
    for start in turnarounds:
        name, walked = start, dict[str, None]()
        while name in turnarounds and name not in firsts:
            if name in walked:
                cause = "turns round after itself, directly or through other services."
                raise requests.originals[name].fault(f'{cause} Remove "turnaround" from the first.', "turnaround")
            walked[name] = None
            name = turnarounds[name]["after"]
        firsts |= dict.fromkeys([*walked, name], firsts.get(name, name))
    return firsts


def _packages(requests: _Requests, firsts: dict[str, str]) -> dict[str, str]:
    packages: dict[str, str] = {}
    owners: dict[str, Entry] = {}
    of_chain: dict[str, str] = {}
    for name, entry in requests.originals.items():
        if (package := entry.service.get("package")) is None:
            continue
        packages[name] = package
        owner = owners.setdefault(package, entry)
        if owner.operator != entry.operator:
            cause = f'shares package "{package}" with {owner.service["id"]}, which is another operator\'s.'
            raise entry.fault(f"{cause} Give each operator's package its own name.", "package")
        if name in firsts and (other := of_chain.setdefault(firsts[name], package)) != package:
            cause = f'is in package "{package}", but a turnaround ties it to package "{other}".'
            raise entry.fault(f"{cause} Use one name for both.", "package")
    for name, first in firsts.items():
        if first not in of_chain and first in owners:
            cause = f'is in package "{first}", a name that the turnarounds after {first} take for their own.'
            raise owners[first].fault(f"{cause} Choose another, or write it on {first} too to unite them.", "package")
        packages[name] = of_chain.get(first, first)
    return packages


def _check_alternative(entry: Entry, plan: ServicePlan, place: Place, original: Entry, ties: dict[str, Any]) -> None:
    name = original.service["id"]
    if entry is not original:
        service = entry.service
        if service["kind"] != original.service["kind"]:
            remedy = f'Give it the kind "{original.service["kind"]}".'
            raise entry.fault(f'differs in "kind" from {name}, which it is an alternative to. {remedy}', "kind")
        differs = {key: service.get(key) != ties.get(key) for key in ("package", "turnaround")}
        for key, unlike in (differs | {"series": plan.series != original.plan.series}).items():
            if unlike and key in service:
                remedy = "Write it on the original, and leave it out here."
                raise entry.fault(f'differs in "{key}" from {name}, which it is an alternative to. {remedy}', key)
    if original.plan.series is not None and plan.stops() != original.plan.stops():
        lead = "has an alternative with" if entry is original else "has"
        cause = f"{lead} other stops than the rest of series {original.plan.series}."
        raise entry.fault(f"{cause} Keep the stops; the way between them may differ.", *place, "calls")
