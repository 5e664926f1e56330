"""All of the user's work. It lives in the server, so a reload of the page loses none of it."""

import os
import tempfile
import threading
from pathlib import Path
from typing import Any

from market.errors import InputError
from railmarket.workbench.editor import Draft
from railmarket.workbench.job_runner import Lane
from railmarket.workbench.jobs import Sitting


class Desk:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="railmarket-", ignore_cleanup_errors=True)
        self.lock = threading.RLock()
        self.lanes = {name: Lane(Path(self._folder.name)) for name in ("upload", "runs", "study", "game")}
        self.draft: Draft | None = None
        self.sitting: Sitting | None = None

    @property
    def is_playing(self) -> bool:
        return _is_on(self.lanes["game"].state())

    def refuse_while_playing(self) -> None:
        if self.is_playing:
            raise InputError("A game is on, and the other operators' bids are hidden. Finish or leave it first.")

    def readable(self) -> Draft:
        self.refuse_while_playing()
        if self.draft is None:
            raise InputError("Open a scenario first.")
        return self.draft

    def editable(self) -> Draft:
        if self.lanes["upload"].is_busy:
            raise InputError("A file is still being read. Wait for it, or cancel it.")
        return self.readable()

    def runnable(self) -> Draft:
        draft = self.editable()
        draft.refuse_faults()
        return draft

    def state(self) -> dict[str, Any]:
        lanes = {name: lane.state() for name, lane in self.lanes.items()}
        for lane in lanes.values():
            lane["error"] = self.scrub(lane["error"])
        if _is_on(lanes["game"]):  # by this snapshot, since the game may end at any moment
            return {"playing": True, "lanes": {"game": lanes["game"]}}
        return {"playing": False, "lanes": lanes, "scenario": self.draft and self.draft.outline()}

    def scrub(self, message: str) -> str:
        """An error names an uploaded file, but not where the server put it."""
        first, *rest = message.split(self._folder.name + os.sep)
        return first + "".join(part.partition(os.sep)[2] for part in rest)

    def close(self) -> None:
        for lane in self.lanes.values():
            lane.close()
        self._folder.cleanup()


def _is_on(game: dict[str, Any]) -> bool:
    return bool(game["status"] == "running" if game["outcome"] is None else game["outcome"]["questions"])
