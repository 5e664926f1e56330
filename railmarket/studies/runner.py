"""Runs a study: it does the trials that the journal lacks, and makes the tables.

An *arm* is one policy under one setting, and a *trial* is one run of one arm.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from market.errors import InputError, check_count
from market.time_budget import cores
from railmarket.studies.checkpoint import Journal
from railmarket.studies.dask_cluster import DaskWorkers
from railmarket.studies.experiment import Experiment, Trial
from railmarket.studies.stopping_rule import FIRST_CHECK, Precision, next_check
from railmarket.studies.storage import StudyFolder
from railmarket.studies.trials import pack
from railmarket.studies.workers import MAX_JOBS, LocalWorkers, Workers, dispatch
from scenarios.io.command_line import join_command
from scenarios.io.files import spare_folder

if TYPE_CHECKING:
    from pandas import DataFrame

Progress = Callable[[int, int], None]  # trials done, and trials wanted


class StudyData(NamedTuple):
    manifest: dict[str, Any]
    runs: "DataFrame"
    services: "DataFrame"
    reused: int  # runs that were already in the journal
    is_precise: bool | None = None  # where a precision was asked for
    sources: Sequence[str] = ()  # the files that it was made from
    write_error: str | None = None  # why its tables are not in its folder


@dataclass
class StudyRunner:
    experiment: Experiment
    source: str  # what a replay command calls the scenario
    folder: StudyFolder | None
    jobs: int | None
    scheduler: str | None
    progress: Progress

    def run(self, runs: int, precision: Precision | None) -> StudyData:
        """With a precision, `runs` is the most that will be done."""
        if self.jobs is not None:
            check_count("jobs", self.jobs, 1, MAX_JOBS)
        runs = int(runs)
        with ExitStack() as self._exits:
            if self.folder:
                self._journal, manifest = self.folder.lock(self.experiment, runs)
            else:
                self._journal, manifest = Journal(None), self.experiment.identity() | {"runs": 0}
            self._exits.callback(self._journal.close)
            self._workers: Workers | None = None
            self._new_runs: set[int] = set()
            try:
                count, is_precise = self._run_until(precision, runs, manifest) if precision else (runs, None)
                self._run_missing(count)
                return self._publish(manifest, count)._replace(is_precise=is_precise)
            except KeyboardInterrupt as interrupt:
                if not self.folder and self._new_runs:
                    with suppress(InputError):
                        kept = self._copy_to_spare_folder(runs).path
                        interrupt.add_note(f"The finished runs are kept. To carry on, add: --out {join_command(kept)}")
                raise

    def _copy_to_spare_folder(self, runs: int) -> StudyFolder:
        folder = StudyFolder(spare_folder())
        with closing(folder.lock(self.experiment, runs)[0]) as journal:
            journal.add(self._journal.results(runs))
        return folder

    def _run_until(self, precision: Precision, most: int, manifest: dict[str, Any]) -> tuple[int, bool]:
        """The next check depends only on the runs so far, so the study ends at the same run with any workers."""
        from railmarket.studies.statistics import summarise
        from railmarket.studies.tables import runs_table

        count = min(FIRST_CHECK, most)
        while True:
            self._run_missing(count)
            table = runs_table(self.experiment, self._journal.results(count, with_services=False), self.source)
            estimates = summarise(table, manifest)
            shortfall = precision.shortfall(estimates.summary, estimates.differences)
            if shortfall <= 1 or count == most:
                return count, shortfall <= 1
            count = min(most, next_check(count, shortfall))

    def _run_missing(self, runs: int) -> None:
        arms, done = len(self.experiment.arms), self._journal.done(runs)
        wanted, finished = runs * arms, len(done)
        if finished == wanted:
            return
        self.progress(finished, wanted)
        if self._workers is None:
            packed = pack(self.experiment)
            jobs = self.jobs or cores()
            self._workers = (
                DaskWorkers(packed, self.scheduler) if self.scheduler else LocalWorkers(packed, jobs, wanted - finished)
            )
            self._exits.callback(self._workers.close)
        trials = (trial for run in range(1, runs + 1) for arm in range(arms) if (trial := Trial(run, arm)) not in done)
        for results in dispatch(self._workers, trials, wanted - finished, self.experiment.seed):
            self._journal.add(results)
            self._new_runs.update(result.run for result in results)
            finished += len(results)
            self.progress(finished, wanted)
            import_module("railmarket.studies.statistics")  # loads pandas and scipy while the workers are starting

    def _publish(self, manifest: dict[str, Any], count: int) -> StudyData:
        """Make the tables, and write them unless the folder already has more runs."""
        from railmarket.studies.statistics import as_frames, summarise
        from railmarket.studies.tables import runs_table, services_table

        results, published = self._journal.results(count), manifest["runs"]
        runs, services = runs_table(self.experiment, results, self.source), services_table(self.experiment, results)
        manifest = manifest | {"runs": count}
        data = StudyData(manifest, runs, services, count - len(self._new_runs), sources=self.experiment.input_files())
        if self.folder and count >= published:
            frames = {"runs": runs, "services": services, **as_frames(summarise(runs, manifest), manifest)}
            try:
                self.folder.write(manifest, frames)
            except InputError as error:
                message = f"{error} The runs are kept, and the same command writes the tables."
                with suppress(InputError):
                    (spare := self._copy_to_spare_folder(count)).write(manifest, frames)
                    message += f" The whole study is also saved in {spare.path}."
                return data._replace(write_error=message)
        return data
