"""The changing state of an annealing run, and what a stage is."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from dynamics.fields import Field
from dynamics.models import Model
from dynamics.peaks import dominant_wavenumber

__all__ = ["Record", "Run", "Stage"]


class Record(NamedTuple):
    """One entry of a run's history. `time` stands still in stages that descend without stepping in time."""

    stage: str
    time: float
    energy: float
    wavenumber: float


@dataclass
class Run:
    """Everything that a run remembers, so that it can go on from any record."""

    model: Model
    box: Field
    rng: np.random.Generator
    time: float = 0.0
    lowest: Field | None = None
    cell: Field | None = None
    stage: int = 0
    notes: dict[str, float] = field(default_factory=dict)
    history: list[Record] = field(default_factory=list)
    start: Field | None = None

    def record(self, stage: str, shown: Field) -> None:
        """Add a field to the history."""
        energy = self.model.excess_energy(shown)
        if shown is self.box and (self.lowest is None or energy <= self.model.excess_energy(self.lowest)):
            self.lowest = shown
        total = energy + self.model.uniform_energy(shown.mean)
        self.history.append(Record(stage, self.time, total, dominant_wavenumber(shown)))


class Stage(Protocol):
    """One part of a schedule."""

    @property
    def name(self) -> str:
        """What the history calls it."""

    def __call__(self, run: Run) -> Iterator[Field]:
        """Change the run, and yield a field for the history whenever the run is up to date."""
