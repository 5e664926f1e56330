"""The words for spare capacity, which the terminal and the page share."""

from collections.abc import Iterator, Mapping

from market.infrastructure.network import Route
from market.operations.improvements import (
    SHORTEST_HEADWAY,
    Change,
    Improvement,
    added_tracks,
    changed_calls,
    changed_legs,
    headway_cut,
)
from market.times import parse_time, short_time, to_minutes
from railmarket.results.run import Row

_NEARLY_AS_MANY = 0.75  # of the paths that the best single change adds


def describe_improvement(route: Route, improvement: Improvement, step: int, names: Mapping[str, str]) -> Row:
    """Its `place` and its `description`, as in "A – B" and "a second track"."""
    first, last = (names[route.stations[call]] for call in improvement[1:])
    is_whole = not improvement.is_single and improvement[1:] == (0, len(route.legs))
    sections = [route.legs[number].section for number in changed_legs(route, improvement)]
    tracks = " or ".join(("a second track", "two more tracks")[n - 1] for n in sorted(set(map(added_tracks, sections))))
    match improvement.change:
        case Change.PLATFORM if improvement.is_single:
            description = "one more platform or loop"
        case Change.PLATFORM:
            description = f"one more platform or loop at each of {len(changed_calls(route, improvement))} stations"
        case Change.TRACKS:
            description = tracks
        case Change.TRACKS_AND_PLATFORMS:
            description = f"{tracks} and more platforms"
        case Change.HEADWAY:
            cuts = {min(headway_cut(step), section.technical_headway - SHORTEST_HEADWAY) for section in sections}
            description = f"a headway {'up to ' if len(cuts) > 1 else ''}{to_minutes(max(cuts)):g} min shorter"
    return {
        "place": first if improvement.first == improvement.last else f"{first} – {last}",
        "description": description,
        "extent": "single" if improvement.is_single else "route" if is_whole else "stretch",
    }


def bottleneck_sentence(record: Row) -> str:
    """What the ranking shows."""
    ranking, bottlenecks = record["improvements"], record["bottlenecks"]
    if record.get("interrupted"):
        return f"The bottleneck is not known: only {len(ranking):,} improvements were tried before the interruption."
    if not ranking:
        return "The bottleneck is not known: no improvement applies to this route."
    if not bottlenecks:
        return f"No bottleneck shows: none of the {len(ranking):,} improvements that were tried adds a path."
    best, largest = bottlenecks[0], ranking[0]
    if best["extent"] != "single":
        gain = f"{_more_fit(largest)} with {largest['description']} along {where(largest)}"
        return f"No single station or section is the bottleneck, since no change to one adds a path, but {gain}."
    there = f"{_more_fit(best)} with {best['description']} there"
    rivals = [row for row in bottlenecks[1:] if row["adds"] >= _NEARLY_AS_MANY * best["adds"]]
    if rivals:
        places = f"any of {len(rivals)} other places" if len(rivals) > 1 else rivals[0]["place"]
        there += f" (a change at {places} adds {'as' if rivals[-1]['adds'] == best['adds'] else 'nearly as'} many)"
    most = best["adds"]
    for extent in ("stretch", "route"):
        wider = next((row for row in ranking if row["extent"] == extent), None)
        if wider and wider["adds"] > most:
            most = wider["adds"]
            there += f", and {most:,} with {wider['description']} along {where(wider)}"
    return f"The bottleneck is {best['place']}: {there}."


def count_sentence(record: Row) -> str:
    spare, period = record["spare"], " and ".join(short_time(parse_time(record[key])) for key in ("from", "to"))
    trains = f"{f'{spare:,}' if spare else 'No'} more train{'' if spare == 1 else 's'} like {record['like']}"
    proof = "That is proven to be the most" if record["proven"] else f"At most {record['at_most']:,} could"
    if record["proven"] and not spare:
        proof = "That is proven"
    return f"{trains} could start between {period}, with the {record['granted']:,} granted unmoved. {proof}."


def notes(record: Row) -> list[str]:
    """How to read the figures."""
    like, wait = record["like"], record["extension"]
    found = [
        f"{like} is granted, and is not counted." if record["like_granted"] else f"{like} itself is not granted.",
        f"A copy may wait up to {wait:g} min in all, as its max_flex allows."
        if wait
        else "A copy may not wait on the way: its max_flex allows no extension.",
        "Copies run one way only, and as close as the rules allow. Set market.buffer to leave room for delays.",
        "Occupancy is that of the granted trains, compressed as in UIC 406.",
    ]
    if moved := record["moved"]:
        found.append(
            f"The negotiation moved {moved:,} of the granted trains from the wished times. "
            "Another policy, or another order of bids, may leave a different amount of room."
        )
    if record["reassigned"]:
        found.append("Granted trains keep their times. Their lines and berths are chosen anew, in order of time.")
    if gap := record["at_most"] - record["spare"]:
        found.append(f"Up to {gap:,} of the paths that an improvement adds might fit without it, if packed better.")
    if record["layouts"]:
        found.append(f"No platform or track was added at a station with a layout: {', '.join(record['layouts'])}.")
    return found


def rankings(record: Row) -> Iterator[tuple[str, list[Row], str]]:
    """For single places and then for stretches: a title, the improvements that help, and how many were tried."""
    for title, is_single in (("Improvements at one station or section", True), ("Improvements along a stretch", False)):
        if tried := [row for row in record["improvements"] if (row["extent"] == "single") == is_single]:
            helpful = [row for row in tried if row["adds"]]
            verb = "add paths" if len(helpful) > 1 else "adds paths" if helpful else "adds a path"
            yield title, helpful, f"Of {len(tried):,} tried, {len(helpful) or 'none'} {verb}."


def where(row: Row) -> str:
    return "the whole route" if row["extent"] == "route" else row["place"]


def _more_fit(row: Row) -> str:
    return "1 more path fits" if row["adds"] == 1 else f"{row['adds']:,} more paths fit"
