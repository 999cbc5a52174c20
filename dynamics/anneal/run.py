"""The changing state of an annealing run, and what a stage is."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.naming.peaks import dominant_wavenumber

__all__ = ["Record", "Run", "Stage"]


class Record(NamedTuple):
    """One entry of a run's history.

    Attributes
    ----------
    stage : str
        The name of the stage that made it.
    time : float
        The run's clock. It stands still in stages that descend without stepping in time.
    energy : float
        The energy of the field that the stage showed.
    wavenumber : float
        k*, the |k| of that field's strongest mode.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, Flow, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> anneal(model, empty_box(model, 0.1, dim=1), [BandNoise(), Flow(1.0)]).history[-1]
    Record(stage='flow', time=1.0, energy=0.2..., wavenumber=1...)
    """

    stage: str
    time: float
    energy: float
    wavenumber: float


@dataclass
class Run:
    """Everything that a run remembers, so that it can go on from any record. Its stages change it in place.

    Attributes
    ----------
    model : Energy
        The energy.
    box : Field
        The field in the box.
    rng : numpy.random.Generator
        The source of all its random numbers.
    time : float
        The clock of the stages that step in time.
    lowest : Field or None
        The lowest field that the box has held.
    cell : Field or None
        The lowest relaxed cell.
    stage : int
        The number of the stage in hand, from 0.
    notes : dict of str to float
        The numbers that this stage keeps between its records.
    history : list of Record
        The records so far.
    start : Field or None
        The field that `anneal` was given, which it must be given again to resume. A checkpoint does not keep it.

    Examples
    --------
    >>> from copy import deepcopy
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, Flow, anneal, empty_box
    >>> model, schedule, runs = OhtaKawasaki(3), [BandNoise(), Flow(2.0)], []
    >>> box = empty_box(model, 0.1, dim=1)
    >>> whole = anneal(model, box, schedule, progress=lambda run: runs.append(deepcopy(run)))
    >>> runs[2].time
    1.0
    >>> anneal(model, box, schedule, resume=runs[2]).history == whole.history
    True
    """

    model: Energy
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
        """Add a field to the history.

        Parameters
        ----------
        stage : str
            The name of the stage.
        shown : Field
            The field. If it is `box`, and the lowest so far, it is kept as `lowest`.
        """
        energy = self.model.excess_energy(shown)
        if shown is self.box and (self.lowest is None or energy <= self.model.excess_energy(self.lowest)):
            self.lowest = shown
        total = energy + self.model.uniform_energy(self.model.background_of(shown))
        self.history.append(Record(stage, self.time, total, dominant_wavenumber(shown)))


class Stage(Protocol):
    """One part of a schedule: anything with a `name` that takes a run and yields fields.

    A resumed run calls the stage in hand again, so a stage keeps its progress in `Run.notes`.

    Examples
    --------
    >>> from dynamics import Field, OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, anneal, empty_box
    >>> class Mirror:
    ...     name = "mirror"
    ...     def __call__(self, run):
    ...         if "done" not in run.notes:
    ...             run.box = Field(run.box.values[::-1], cell=run.box.cell)
    ...             run.notes["done"] = 1
    ...             yield run.box
    >>> model = OhtaKawasaki(3)
    >>> result = anneal(model, empty_box(model, 0.1, dim=1), [BandNoise(), Mirror()])
    >>> [record.stage for record in result.history]
    ['random data', 'mirror']
    """

    @property
    def name(self) -> str:
        """What the history calls it."""

    def __call__(self, run: Run) -> Iterator[Field]:
        """Carry out the stage.

        Parameters
        ----------
        run : Run
            The run, which is changed in place.

        Yields
        ------
        Field
            A field for the history, whenever the run is up to date.
        """
