"""What the report adds to its view of a coordinated run, so that `page/drafts.js` can replay each draft."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from railmarket.results.drafts import Exchange, draft_rows, exchanges_of
from railmarket.results.run import Row, Run
from railmarket.results.story import stories_of


def with_drafts(view: Row, run: Run) -> Row:
    """The view with `drafts`, a row for each round. Each train gets `steps` in place of its `messages`.

    A step is a round in which the train has a message. It has:
        round, name, sentences: Its story in that round.
        status: At the end of the round, `granted`, `rejected`, `refused` or `replaced`.
        paths: The path that it then holds, and each that it rejected in the round. A path has `offsets` in seconds,
            and a `mark` unless it is an accepted offer.
        marks: Those that belong to no path: `raised` and `withdrawn`.
        blocked_by: The trains in its way, if it is refused.
        flex: The earliest shift, the latest shift and the extension that it has consented to by then, in seconds.
    """
    exchanges, stories = exchanges_of(run), stories_of(run)
    trains = []
    for train in view["trains"]:
        steps = zip(stories[train["id"]], _steps(run, exchanges[train["id"]]), strict=True)
        trains.append(train | {"messages": [], "steps": [story | step for story, step in steps]})
    return view | {"trains": trains, "drafts": draft_rows(run)}


def _steps(run: Run, exchanges: Sequence[Exchange]) -> Iterator[Row]:
    terms, bid = run.outcome.instance.terms, run.outcome.last_bids[exchanges[0].message["service"]]
    status, held, blockers = "refused", list[Row](), list[str]()
    for _, own in groupby(exchanges, key=lambda exchange: exchange.round):
        rejected, marks = [], set[str]()
        held = [{"offsets": path["offsets"]} for path in held]
        for exchange in own:
            message, offer = exchange.message, exchange.offer
            if message["type"] in ("offer", "proposal", "refusal"):
                blockers = message.get("blocked_by", [])
            if message["type"] == "accept" and offer:
                status, held = "granted", [_path(offer, "accepted" if offer["type"] == "proposal" else None)]
            elif message["type"] == "reject" and offer:
                status, held = "rejected", []
                rejected.append(_path(offer, "countered" if "counter" in message else "rejected"))
            elif message["type"] == "refusal":
                status, held = "replaced" if message["reason"] == "alternative" else "refused", []
            elif message["type"] == "withdrawal":
                marks.add("withdrawn")
            elif exchange.is_raise or exchange.is_widening:
                marks.add("raised")
        window = replace(bid, flex=terms.flex_levels[exchange.next_flex or 0]).window(terms.step)
        step = {"status": status, "paths": held + rejected, "marks": sorted(marks), "blocked_by": blockers}
        yield step | {"flex": [steps * terms.step for steps in window]}


def _path(offer: Row, mark: str | None) -> Row:
    return {"offsets": [round(60 * minutes) for minutes in offer["offsets"]]} | ({"mark": mark} if mark else {})
