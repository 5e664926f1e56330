"""How the time at a station is cut into cells."""


class Grid:
    """A pool's cells. Paths move by whole steps, so every step is cut at the same few moments."""

    def __init__(self, start: int, earliest: int, latest: int, step: int, edges: list[int]) -> None:
        self._step = step
        self._ranks = {phase: rank for rank, phase in enumerate(sorted({time % step for time in edges}))}
        self._zero = start - earliest // step * len(self._ranks)
        self.start, self.end = start, self._zero + (latest // step + 1) * len(self._ranks)

    def cell(self, time: int) -> int:
        return self._zero + time // self._step * len(self._ranks) + self._ranks[time % self._step]

    def stay(self, start: int, end: int) -> tuple[int, int, int]:
        return self.cell(start), self.cell(end), len(self._ranks)

    def within(self, start: int, end: int) -> slice:
        """The cells of a period, which may reach beyond them."""
        return slice(max(self.start, self.cell(start)), max(self.start, min(self.end, self.cell(end))))
