"""The time and memory that reading a large RINF register and laying a long corridor over it take."""

import argparse
import resource
import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from benchmarks.reporting import hardware
from scenarios.importers.gtfs.line import Line, LinePoint, LineSection
from scenarios.importers.gtfs.overlay import lay_over
from scenarios.importers.gtfs.register import read_register

_WIDTH = 100  # points in a row of the grid, about 5 km apart
_PARAMETER = '<SOLTrackParameter ID="ILL_GradProfile" IsApplicable="Y" Value="+2.3(208.438)"/>\n'
_SPEED = '<SOLTrackParameter ID="IPP_MaxSpeed" IsApplicable="Y" Value="140"/>\n'
_TRACK = f"<SOLTrack>{_SPEED}{_PARAMETER * 60}</SOLTrack>\n"


def _coordinates(number: int) -> tuple[float, float]:
    return number // _WIDTH * 0.045, number % _WIDTH * 0.045 + 1


def write_register(path: Path, megabytes: int) -> int:
    """Write a grid of double-track lines, and return how many points it has. As in real files, most is parameters."""
    with path.open("w", encoding="utf-8") as file:
        file.write("<RINFData>\n")
        number = 0
        while file.tell() < megabytes * 2**20 or number < _WIDTH:
            lat, lon = _coordinates(number)
            file.write(
                f'<OperationalPoint><OPName Value="Stop {number}"/><UniqueOPID Value="XX{number}"/><OPType Value="10"/>'
                f'<OPGeographicLocation Latitude="{lat:.5f}" Longitude="{lon:.5f}"/></OperationalPoint>\n'
            )
            for other in (number - 1 if number % _WIDTH else -1, number - _WIDTH):
                if other >= 0:
                    ends = f'<SOLOPStart Value="XX{other}"/><SOLOPEnd Value="XX{number}"/>'
                    file.write(f'<SectionOfLine>{ends}<SOLLength Value="5.2"/>{_TRACK * 2}</SectionOfLine>\n')
            number += 1
        file.write("</RINFData>\n")
    return number


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.register", description=__doc__)
    parser.add_argument("--megabytes", type=int, default=60, help="the size of the XML (default: 60)")
    size = parser.parse_args().megabytes
    stations = [LinePoint(f"Stop {n}", str(n), _coordinates(n), i) for i, n in enumerate(range(0, _WIDTH, 3))]
    line = Line(tuple(stations), (LineSection(15, km_is_guess=True),) * (len(stations) - 1))
    with TemporaryDirectory() as folder:
        points = write_register(path := Path(folder, "register.xml"), size)
        started = process_time()
        register = read_register(path, date(2026, 3, 18))
        read = process_time()
        laid = lay_over(line, register, {(i, i + 1): 600 for i in range(len(line.sections))})
        finished = process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"{hardware()}\n\n{size} MB, {points:,} points: {read - started:.1f} s of processor time to read, "
        f"{finished - read:.1f} s to lay {sum(section.km for section in laid.sections):.0f} km over it, {peak:,.0f} MB"
    )


if __name__ == "__main__":
    main()
