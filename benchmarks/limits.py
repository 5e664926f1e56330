"""Measures the time and memory that the command line takes to refuse an input that is past a limit.

Each limit is exceeded by a little and by a lot, in each format. A small offending part is put both early and late in a
large file.

The aim is a refusal within 5 seconds of processor time and 500 MB. Sizes are checked before reading, and most counts in
the raw bytes, which takes 1 to 3 seconds. Other limits are found only after parsing, and miss the aim in a large YAML
file: among 10,000 services, too many calls at passed stations take 11 seconds in YAML, and 3 in JSON.
"""

import argparse
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir
from functools import partial
from itertools import chain, product, repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.reporting import hardware, progress, table
from market.economics.bids import MAX_FLEX_STEPS
from railmarket.studies import pareto, repeated_market
from railmarket.studies.experiment import MAX_ARMS, MAX_TRIALS
from scenarios.importers.gtfs import feed
from scenarios.importers.lintim import dataset as lintim
from scenarios.io import files, syntax, tables, yaml_reader
from scenarios.io.tables.cells import MAX_CELLS, MAX_ROWS
from scenarios.io.tables.xlsx_reader import MAX_UNPACKED
from scenarios.schema.limits import MAX_CALLS, MAX_FLOWS, MAX_SERVICES

_MAX_SECONDS, _MAX_MEGABYTES = 5, 500  # the aim, in processor time and peak memory
_MB = 2**20
_STATIONS = 1_000
_SYNTAXES = ("yaml", "json")
# A process inherits its parent's peak memory, so the command is started from this small script.
_METER = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(code, time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""

Arguments = list[str]


class Case(NamedTuple):
    limit: str
    shape: str
    refusal: str
    """Text that the error must contain, to show that the input was refused for this limit."""
    prepare: Callable[[], Arguments]
    """Writes the input into the working folder, and returns the command's arguments."""


class Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float


def cases(ballast: int) -> Iterator[Case]:
    """`ballast` is the number of valid services in the same file as the offending part."""
    for form in _SYNTAXES:
        for size in (files.MAX_BYTES + 1, 100 * files.MAX_BYTES):
            yield Case("file size", f"{form}, {size // _MB:,} MB", "larger than", partial(_blank, f"a.{form}", size))
        for count in (MAX_SERVICES + 1, 10 * MAX_SERVICES):
            yield Case("services", f"{form}, {count:,}", "services", partial(_scenario, form, count, 2))
        for count in (MAX_CALLS + 100, 3 * MAX_CALLS // 2):
            yield Case("calls", f"{form}, {count:,}", "calls", partial(_scenario, form, count // 100, 100))
        for count in (MAX_FLOWS + 1, 10 * MAX_FLOWS):
            yield Case("flows", f"{form}, {count:,}", "flows", partial(_flows, form, count))
    yield Case("merged services", f"yaml, {MAX_SERVICES + 1:,}", "services", partial(_merged, MAX_SERVICES + 1))
    for (limit, shape, refusal, forms, offence), is_late in product(_offences(), (False, True)):
        for form in forms:
            where = f"{form}, {shape}, {'late' if is_late else 'early'}"
            yield Case(limit, where, refusal, partial(_scenario, form, ballast, 10, is_late, **offence))
    yield from _options()
    yield from _imports()


def _offences() -> Iterator[tuple[str, str, str, tuple[str, ...], dict[str, Any]]]:
    for depth in (syntax.MAX_DEPTH, 1_000_000):
        nest = {"keys": f"description: {'[' * depth}{']' * depth}"}
        yield "nesting", f"{depth + 1:,} deep", "nested more", _SYNTAXES, nest
    yield "nesting", "by indents", "nested more", ("yaml",), {"keys": f"description:\n  {'- ' * 10_000}1"}
    width = 1_000
    wide = f"a: &a [{'1, ' * (width - 1)}]\nb: [{'*a, ' * (yaml_reader.MAX_ALIASED // width + 1)}]"
    laughs = "a0: &a0 [1]\n" + "\n".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]" for n in range(30))
    merges = "a0: &a0 {a: 1}\n" + "\n".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}" for n in range(24))
    copies = f"a: &a {{{', '.join(f'k{n}: 1' for n in range(width))}}}\nb: [{'{<<: *a}, ' * 100_000}]"
    for shape, keys in {"one list": wide, "laughs": laughs, "merged twice": merges, "merged often": copies}.items():
        yield "aliases", shape, "aliases expand", ("yaml",), {"keys": keys}
    for count in (MAX_SERVICES, 10**12):
        yield "repeat", f"{count:,}", "100,000", _SYNTAXES, {"service": {"repeat": {"count": count, "every": 1}}}
    far = {"repeat": {"count": MAX_CALLS // _STATIONS + 1, "every": 1}, "calls": _calls([0, _STATIONS - 1])}
    yield "calls passed", "a long repeat", "calls", _SYNTAXES, {"service": far}
    for steps, refusal in ((MAX_FLEX_STEPS + 1, "steps"), (10**12, "at most")):
        yield "flex", f"{steps:,} steps", refusal, _SYNTAXES, {"keys": f'flex_levels: [{{"later": {steps}}}]'}


def _options() -> Iterator[Case]:
    compare = ["compare", "contested", "--policy", "fcfs"]
    for option, command, most in (
        ("runs", compare, MAX_TRIALS),
        ("periods", ["periods", "contested"], repeated_market.MAX_PERIODS),
        ("points", ["pareto", "contested"], pareto.MAX_POINTS),
        ("services", ["generate"], MAX_SERVICES),
    ):
        for count in (most + 1, 10**15):
            yield Case(f"--{option}", f"{count:,}", option, partial(list, [*command, f"--{option}", str(count)]))
    values = ",".join(map(str, range(1, int(MAX_ARMS**0.5) + 2)))
    sweeps = [f"--vary={key}={values}" for key in ("network.headway", "market.rounds", "market.step", "demand.scale")]
    for keys in (2, 4):
        yield Case("--vary", f"{keys} keys", "pairs", partial(list, [*compare, *sweeps[:keys]]))
    widest = [sweep.rpartition(",")[0] for sweep in sweeps[:2]]
    yield Case("--runs", "of the most settings", "runs", partial(list, [*compare, *widest, "--runs=10000"]))


def _imports() -> Iterator[Case]:
    for size in (feed.MAX_BYTES + _MB, 3 * feed.MAX_BYTES):
        yield Case("GTFS zip", f"{size // _MB:,} MB", "unpacks to", partial(_feed, 1, size))
    yield Case("GTFS zip", "packed 1,000 to 1", "packed size", partial(_feed, 1, 1_000 * _MB))
    for members in (files.MAX_MEMBERS + 1, 30 * files.MAX_MEMBERS):
        yield Case("GTFS zip", f"{members:,} files", "lists more", partial(_feed, members, 0))
    cell = b'<c t="n"><v>1</v></c>'
    for shape, refusal, row, rows in (
        ("just past its size", "unpacks to", b" " * _MB, MAX_UNPACKED // _MB),
        ("ten times its size", "unpacks to", b" " * _MB, 10 * MAX_UNPACKED // _MB),
        ("just past its cells", "cells", b"<row>%b</row>" % (cell * 100), MAX_CELLS // 100 + 1),
        ("twice its cells", "cells", b"<row>%b</row>" % (cell * 100), MAX_CELLS // 50),
        ("just past its rows", "rows", b"<row>%b</row>" % cell, MAX_ROWS + 2),
        ("nine times its rows", "rows", b"<row>%b</row>" % cell, 9 * MAX_ROWS),
    ):
        yield Case("xlsx", shape, refusal, partial(_workbook, row, rows))
    for shape, refusal, line, lines in (
        ("just past its size", "larger than", "a" * 1022, tables.MAX_BYTES // 1024 + 1),
        ("ten times its size", "larger than", "a" * 1022, 10 * tables.MAX_BYTES // 1024),
        ("just past its cells", "cells", "a," * 99, MAX_CELLS // 100 + 1),
        ("ten times its cells", "cells", "a," * 99, MAX_CELLS // 10),
        ("just past its rows", "rows", "a,b", MAX_ROWS + 2),
        ("nine times its rows", "rows", "a" * 25, 9 * MAX_ROWS),
    ):
        yield Case("CSV", shape, refusal, partial(_csv, line, lines))
    for shape, lines in (
        ("just past its pairs", MAX_FLOWS + 1),
        ("just past its lines", lintim.MAX_LINES["OD.giv"] + 1),
        ("just under its size", lintim.MAX_BYTES // 9),
        ("just past its size", lintim.MAX_BYTES // 9 + 1),
    ):
        yield Case("LinTim", shape, "limit", partial(_lintim, lines))


def _write(name: str, pieces: Iterable[str]) -> None:
    """Write with Windows' line endings. They are the worst case, because reading them copies the text."""
    with open(name, "w", encoding="utf-8", newline="\r\n") as file:
        file.writelines(pieces)


def _blank(name: str, size: int) -> Arguments:
    with open(name, "wb") as file:
        file.truncate(size)
    return ["run", name]


def _calls(stations: Iterable[int]) -> list[dict[str, Any]]:
    return [{"at": f"S{station}", **({"run": 5} if index else {})} for index, station in enumerate(stations)]


def _network() -> str:
    stations = [{"id": f"S{n}"} for n in range(_STATIONS)]
    sections = [{"from": f"S{n}", "to": f"S{n + 1}", "km": 5} for n in range(_STATIONS - 1)]
    return f'"network": {json.dumps({"headway": 3, "stations": stations, "sections": sections})}'


def _service(form: str, changes: dict[str, Any]) -> str:
    """The text of a service, with # in place of its number."""
    service: dict[str, Any] = {"id": "T#", "start": "7:00", "charge": 100} | changes
    if form == "json":
        return json.dumps(service)
    calls = (f"      - {call}\n" for call in service.pop("calls"))
    lines = "    ".join(f"{key}: {value}\n" for key, value in service.items())
    return f"  - {lines}    calls:\n{''.join(calls)}".replace("'", "")


def _scenario(
    form: str, count: int, calls: int, is_late: bool = False, keys: str = "", service: dict[str, Any] | None = None
) -> Arguments:
    """Valid services, with `keys` before or after them at the top level, or a changed `service` first or last."""
    valid = {"calls": _calls(range(calls))}
    rows = [_service(form, valid)] * count
    if service:
        rows.insert(count * is_late, _service(form, valid | service))
    if keys and form == "json":
        keys = '"' + keys.replace(":", '":', 1)
    before, after = [keys] * (bool(keys) and not is_late), [keys] * (bool(keys) and is_late)
    if form == "json":
        head = "{" + ",\n".join([*before, _network(), '"operators": [{"id": "a", "services": [\n'])
        between, tail = ",\n", ",\n".join(["]}]", *after]) + "}"
    else:
        head = "\n".join(["# Łódź", *before, _network(), "operators:\n- id: a\n  services:\n"])
        between, tail = "", "".join(after)
    _write(
        f"a.{form}", chain([head], (between * (n > 0) + row.replace("#", str(n)) for n, row in enumerate(rows)), [tail])
    )
    return ["run", f"a.{form}"]


def _merged(count: int) -> Arguments:
    """Services that take their calls from the first, and so are counted by their ids."""
    first = f"  - &first {_service('json', {'calls': _calls(range(2))})}\n"
    rest = (f"  - {{<<: *first, id: T{n}}}\n" for n in range(1, count))
    _write("a.yaml", chain([_network(), "\noperators:\n- id: a\n  services:\n", first], rest))
    return ["run", "a.yaml"]


def _flows(form: str, count: int) -> Arguments:
    flow = '{"from": "S0", "to": "S1", "start": "7:00", "count": 1}'
    if form == "json":
        _write(
            "a.json", chain(["{", _network(), ', "demand": {"flows": [', flow], repeat(f",\n{flow}", count - 1), "]}}")
        )
    else:
        _write("a.yaml", chain([_network(), "\ndemand:\n  flows:\n"], repeat(f"  - {flow}\n", count)))
    return ["run", f"a.{form}"]


def _feed(members: int, size: int) -> Arguments:
    """A zip that only declares a large size, so that gigabytes need not be packed."""
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(members):
            archive.writestr(f"{number}.txt", bytes(min(size, _MB)))
        archive.getinfo("0.txt").file_size = size
    return ["import", "gtfs", "a.zip", "--from", "A", "--to", "B", "--date", "2026-03-18", "--out", "out.yaml"]


def _bids(name: str) -> Arguments:
    return ["import", "bids", name, "--network", "contested", "--out", "out.yaml"]


def _workbook(row: bytes, rows: int) -> Arguments:
    import openpyxl

    openpyxl.Workbook().save("empty.xlsx")
    with zipfile.ZipFile("empty.xlsx") as empty, zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        for name in empty.namelist():
            head, mark, tail = (
                empty.read(name).replace(b"<sheetData />", b"<sheetData></sheetData>").partition(b"<sheetData>")
            )
            with book.open(name, "w") as part:
                part.writelines(chain([head, mark], repeat(row, rows if mark else 0), [tail]))
    return _bids("a.xlsx")


def _csv(line: str, lines: int) -> Arguments:
    _write("a.csv", repeat(f"{line}\n", lines))
    return _bids("a.csv")


def _lintim(lines: int) -> Arguments:
    _write("OD.giv", repeat("1; 2; 3\n", lines))
    _write("Stop.giv", ["1; A; A; 0; 0\n2; B; B; 0; 1\n"])
    return ["import", "lintim", ".", "--out", "out.yaml"]


def measure(case: Case, tries: int) -> Cost:
    """The minimum of each figure over the tries, because other work on the machine can only increase it."""
    costs, environment = [], os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with TemporaryDirectory() as folder, chdir(folder):
        command = [sys.executable, "-c", _METER, sys.executable, "-m", "railmarket", *case.prepare()]
        for _ in range(tries):
            done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
            code, wall, processor, peak = map(float, done.stdout.split()[-4:])
            if code != 2 or case.refusal not in done.stderr:
                sys.exit(f"{case.limit}, {case.shape}: not refused for that: {done.stderr}")
            costs.append(Cost(wall, processor, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)))
    return Cost(*map(min, zip(*costs, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.limits", description=__doc__)
    parser.add_argument("limits", nargs="*", help="only these, as the table names them")
    parser.add_argument("--ballast", type=int, default=10_000, help="valid services of ten calls (default: 10000)")
    parser.add_argument("--tries", type=int, default=2, help="of each command (default: 2)")
    given, rows = parser.parse_args(), []
    for case in cases(given.ballast):
        if case.limit in given.limits or not given.limits:
            progress(f"{case.limit}, {case.shape}")
            wall, processor, megabytes = measure(case, given.tries)
            verdict = "over" if processor > _MAX_SECONDS or megabytes > _MAX_MEGABYTES else ""
            rows.append([case.limit, case.shape, f"{wall:.2f}", f"{processor:.2f}", f"{megabytes:.0f}", verdict])
    progress()
    print(f"{hardware()}\n\n{table(['limit', 'input', '>seconds', '>processor seconds', '>peak MB', ''], rows)}")


if __name__ == "__main__":
    main()
