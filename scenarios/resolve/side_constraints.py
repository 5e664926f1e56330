"""Checks the constraints between services: turnarounds, packages and alternatives.

A request is an original service together with its alternatives. A drawn id is the id that a train has in a draw:
that of its service, or ID-1, ID-2, ... if the service repeats.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from market.errors import suggest
from scenarios.io.syntax import Place
from scenarios.sampling.templates import ServiceTemplate
from scenarios.schema.errors import ScenarioError


@dataclass(frozen=True, slots=True)
class ResolvedService:
    """A service as written, with its template and its place in the file."""

    service: dict[str, Any]
    template: ServiceTemplate
    place: Place

    @property
    def operator(self) -> Place:
        """The place of its operator."""
        return self.place[:2]

    def error(self, message: str, *place: str | int) -> ScenarioError:
        return ScenarioError(f"service {self.service['id']} {message}", *self.place, *place)


def resolve_side_constraints(entries: list[ResolvedService]) -> dict[str, dict[str, Any]]:
    """The `package` and `turnaround` of each request that has any side constraint, by its original's drawn id.

    This becomes `ScenarioTemplate.ties`. Services in one chain of turnarounds are put into one package.
    """
    keys = ("package", "turnaround", "alternatives", "alternative_to")
    if all(entry.service.keys().isdisjoint(keys) for entry in entries):
        return {}
    requests = _Requests(entries)
    turnarounds = dict(_turnarounds(requests))
    packages = _packages(requests, _chain_starts(requests, turnarounds))
    ties: dict[str, dict[str, Any]] = {name: {"package": package} for name, package in packages.items()}
    for name, turnaround in turnarounds.items():
        ties[name]["turnaround"] = turnaround
    _check_late(requests, packages)
    for name in requests.originals:
        for entry, template, place in requests.alternatives(name):
            _check_alternative(entry, template, place, requests.originals[name], ties.setdefault(name, {}))
    return ties


class _Requests:
    """The services that are not alternatives, by drawn id, and the alternatives of each."""

    def __init__(self, entries: list[ResolvedService]) -> None:
        self.written = {entry.service["id"]: entry for entry in entries}
        self.originals: dict[str, ResolvedService] = {}
        self.original_of: dict[str, str] = {}
        self.separate: dict[str, list[ResolvedService]] = {}
        """The alternatives that are written as separate services with `alternative_to`, by their original."""
        for entry in entries:
            if "alternative_to" in entry.service:
                self.original_of[entry.service["id"]] = entry.service["alternative_to"]
                self.separate.setdefault(entry.service["alternative_to"], []).append(entry)
                continue
            self.originals |= dict.fromkeys(entry.template.ids, entry)
            for other in entry.template.alternatives:
                self.original_of |= zip(other.ids, entry.template.ids, strict=True)
        for name, others in self.separate.items():
            for entry in others:
                self.require(name, entry, "is an alternative to", "alternative_to")

    def require(self, name: str, entry: ResolvedService, lead: str, *place: str) -> None:
        """Refuse a name that `entry` may not refer to, in a sentence that starts with `lead`."""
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
        raise entry.error(f'{lead} "{name}", {cause}', *place)

    def alternatives(self, name: str) -> Iterator[tuple[ResolvedService, ServiceTemplate, Place]]:
        """For each alternative of a request: the service that writes it, its template, and its place there."""
        original = self.originals[name]
        for index, template in enumerate(original.template.alternatives):
            yield original, template, ("alternatives", index)
        for entry in self.separate.get(name, ()):
            yield entry, entry.template, ()

    def stations(self, name: str, leg: int) -> set[str]:
        """Where the services of a request start (0) or end (-1)."""
        others = [template for _, template, _ in self.alternatives(name)]
        return {template.legs[leg].at for template in (self.originals[name].template, *others)}


def _turnarounds(requests: _Requests) -> Iterator[tuple[str, dict[str, Any]]]:
    for entry in requests.written.values():
        if "turnaround" not in entry.service or "alternative_to" in entry.service:
            continue
        for name, after in zip(entry.template.ids, _predecessors(entry, requests), strict=True):
            requests.require(after, entry, "turns round after", "turnaround", "after")
            starts, ends = requests.stations(name, 0), requests.stations(after, -1)
            if len(starts | ends) > 1 and name != after:
                start, end = (" or ".join(sorted(stations)) for stations in (starts, ends))
                cause = f"starts at {start}, but turns round after {after}, which ends at {end}."
                raise entry.error(f"{cause} Make it one station, for their alternatives too.", "turnaround")
            yield name, {"after": after, "least": entry.service["turnaround"]["least"]}


def _predecessors(entry: ResolvedService, requests: _Requests) -> tuple[str, ...]:
    """The drawn id that each train of a service turns round after."""
    after, count = entry.service["turnaround"]["after"], len(entry.template.ids)
    ids = requests.written[after].template.ids if after in requests.written else (after,)
    if len(ids) == count:
        return ids
    if count == 1:
        return (after,)
    requests.require(ids[0], entry, "turns round after", "turnaround", "after")
    cause = f"has {count} trains, but turns round after {after}, which has {len(ids)}."
    raise entry.error(f"{cause} Give both the same repeat.count.", "turnaround", "after")


def _chain_starts(requests: _Requests, turnarounds: dict[str, dict[str, Any]]) -> dict[str, str]:
    """For each service in a chain of turnarounds, the first of that chain."""
    chain_start: dict[str, str] = {}
    for start in turnarounds:
        name, walked = start, dict[str, None]()
        while name in turnarounds and name not in chain_start:
            if name in walked:
                cause = "turns round after itself, directly or through other services."
                raise requests.originals[name].error(f'{cause} Remove "turnaround" from the first.', "turnaround")
            walked[name] = None
            name = turnarounds[name]["after"]
        chain_start |= dict.fromkeys([*walked, name], chain_start.get(name, name))
    return chain_start


def _packages(requests: _Requests, chain_start: dict[str, str]) -> dict[str, str]:
    packages: dict[str, str] = {}
    owners: dict[str, ResolvedService] = {}
    of_chain: dict[str, str] = {}
    for name, entry in requests.originals.items():
        if (package := entry.service.get("package")) is None:
            continue
        packages[name] = package
        owner = owners.setdefault(package, entry)
        if owner.operator != entry.operator:
            cause = f'shares package "{package}" with {owner.service["id"]}, which is another operator\'s.'
            raise entry.error(f"{cause} Give each operator's package its own name.", "package")
        if name in chain_start and (other := of_chain.setdefault(chain_start[name], package)) != package:
            cause = f'is in package "{package}", but a turnaround ties it to package "{other}".'
            raise entry.error(f"{cause} Use one name for both.", "package")
    for name, first in chain_start.items():
        if first not in of_chain and first in owners:
            cause = f'is in package "{first}", a name that the turnarounds after {first} take for their own.'
            raise owners[first].error(f"{cause} Choose another, or write it on {first} too to unite them.", "package")
        packages[name] = of_chain.get(first, first)
    return packages


def _check_late(requests: _Requests, packages: dict[str, str]) -> None:
    """A package is answered as one, so all its requests bid at the same time."""
    firsts: dict[str, ResolvedService] = {}
    for name, package in packages.items():
        entry = requests.originals[name]
        first = firsts.setdefault(package, entry)
        if entry.service.get("late", False) != first.service.get("late", False):
            cause = f'differs in "late" from {first.service["id"]}, which is also in package {package}.'
            raise entry.error(f"{cause} Make them all late, or none.", "late")


def _check_alternative(
    entry: ResolvedService, template: ServiceTemplate, place: Place, original: ResolvedService, ties: dict[str, Any]
) -> None:
    name = original.service["id"]
    if entry is not original:
        service = entry.service
        if service["kind"] != original.service["kind"]:
            remedy = f'Give it the kind "{original.service["kind"]}".'
            raise entry.error(f'differs in "kind" from {name}, which it is an alternative to. {remedy}', "kind")
        differs = {key: service.get(key) != ties.get(key) for key in ("package", "turnaround")}
        differs["late"] = service.get("late", False) != original.service.get("late", False)
        for key, is_different in (differs | {"series": template.series != original.template.series}).items():
            if is_different and key in service:
                remedy = "Write it on the original, and leave it out here."
                raise entry.error(f'differs in "{key}" from {name}, which it is an alternative to. {remedy}', key)
    if original.template.series is not None and template.stops() != original.template.stops():
        lead = "has an alternative with" if entry is original else "has"
        cause = f"{lead} other stops than the rest of series {original.template.series}."
        raise entry.error(f"{cause} Keep the stops; the way between them may differ.", *place, "calls")
