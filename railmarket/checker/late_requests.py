"""Late requests come after everyone else, one bundle at a time in order of submission, and move nobody.

Under `rounds` each late bundle counts its own rounds from 1, so only the order within each round can be checked.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from railmarket.checker.records import Row, ServiceRecord


def check_late_requests(result: Row, services: Mapping[str, ServiceRecord]) -> Iterator[str]:
    """A repair places all trains at once, so it is exempt."""
    submitted: dict[tuple[str, str], float] = {}  # for each late bundle, its first place in the queue
    for service in services.values():
        if service.late:
            submitted[service.bundle] = min(service.row["submitted"], submitted.get(service.bundle, inf))
    if not submitted or result.get("repaired"):
        return
    for stage in result["rounds"]:
        messages = [(services[each["service"]], each) for each in stage["messages"] if each["service"] in services]
        if fault := _order_fault(messages, submitted):
            yield f"late requests: in round {stage['number']}, {fault}."
        if result.get("protocol") == "coordinated":
            late = [service.id for service, _ in messages if service.late]
            if late and (stage is not result["rounds"][-1] or len(late) < len(messages)):
                yield f"late requests: {late[0]} is in round {stage['number']}, but they have the last round alone."


def _order_fault(
    messages: Sequence[tuple[ServiceRecord, Row]], submitted: Mapping[tuple[str, str], float]
) -> str | None:
    latest: ServiceRecord | None = None  # the late service of the latest message
    finished = set()
    for service, message in messages:
        if message["type"] == "retiming" and (latest or service.late):
            return f"{service.id} is re-timed after the close"
        if latest and service.bundle != latest.bundle:
            finished.add(latest.bundle)
            if not service.late:
                return f"{service.id} has a message after {latest.id}, which is late"
            if service.bundle in finished:
                return f"{service.id} has a message after {latest.id} has taken its turn"
            if submitted[service.bundle] < submitted[latest.bundle]:
                return f"{service.id} comes after {latest.id}, though it was submitted first"
        if service.late:
            latest = service
    return None
