"""What either form of table says of a train, still as cells."""

from dataclasses import dataclass, field

from scenarios.tables.cells.table import Cell


@dataclass
class Visit:
    station: Cell
    cells: dict[str, Cell]
    """Any of `arrive`, `depart`, `run` and `dwell`."""
    passes: bool = False


@dataclass
class Train:
    id: Cell
    terms: dict[str, list[Cell]] = field(default_factory=dict)
    """Every cell that gives each key. They have to agree."""
    visits: list[Visit] = field(default_factory=list)
    either_way: bool = False
    """Only its times tell whether it runs down the page or up."""
