"""The state of the workbench. The server keeps it, so reloading the page loses nothing."""

import os
import tempfile
import threading
from pathlib import Path
from typing import Any

from market.errors import InputError
from railmarket.workbench.editor import ScenarioEditor
from railmarket.workbench.job_runner import JobRunner
from railmarket.workbench.jobs import GameReplay
from railmarket.workbench.wish_view import WishView


class Session:
    """The open scenario, the game, and a job runner for each kind of work. Hold `lock` to change any of them.

    During a game everything else is hidden, since it would show the other operators' bids.
    """

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="railmarket-", ignore_cleanup_errors=True)
        self.lock = threading.RLock()
        self.runners = {
            name: JobRunner(Path(self._folder.name))
            for name in ("upload", "runs", "study", "impact", "capacity", "robustness", "game")
        }
        self.editor: ScenarioEditor | None = None
        self.replay: GameReplay | None = None
        self._wish_view: WishView | None = None

    @property
    def is_playing(self) -> bool:
        return _is_in_progress(self.runners["game"].state())

    def raise_if_playing(self) -> None:
        if self.is_playing:
            raise InputError("A game is on, and the other operators' bids are hidden. Finish or leave it first.")

    def readable(self) -> ScenarioEditor:
        """The editor. This and the next two methods raise InputError if it cannot be used in that way now."""
        self.raise_if_playing()
        if self.editor is None:
            raise InputError("Open a scenario first.")
        return self.editor

    def editable(self) -> ScenarioEditor:
        if self.runners["upload"].is_busy:
            raise InputError("A file is still being read. Wait for it, or cancel it.")
        return self.readable()

    def runnable(self) -> ScenarioEditor:
        editor = self.editable()
        editor.raise_if_faulty()
        return editor

    def wish_view(self) -> WishView:
        """It is kept until the scenario changes, so that each step of dragging a train is quick."""
        editor = self.readable()
        if self._wish_view is None or self._wish_view.revision != editor.revision:
            self._wish_view = WishView(editor)
        return self._wish_view

    def state(self) -> dict[str, Any]:
        """What the page polls for."""
        states = {name: runner.state() for name, runner in self.runners.items()}
        for state in states.values():
            state["error"] = self.hide_paths(state["error"])
        if _is_in_progress(states["game"]):  # not `is_playing`: the game may have ended since these states were read
            return {"playing": True, "lanes": {"game": states["game"]}}
        return {"playing": False, "lanes": states, "scenario": self.editor and self.editor.outline()}

    def hide_paths(self, message: str) -> str:
        """Remove the server's folders from a message, so that it gives only the name of an uploaded file."""
        first, *rest = message.split(self._folder.name + os.sep)
        return first + "".join(part.partition(os.sep)[2] for part in rest)

    def close(self) -> None:
        for runner in self.runners.values():
            runner.close()
        self._folder.cleanup()


def _is_in_progress(game: dict[str, Any]) -> bool:
    return bool(game["status"] == "running" if game["outcome"] is None else game["outcome"]["questions"])
