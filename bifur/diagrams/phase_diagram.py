"""The phase diagram."""

import math
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import partial

from bifur.continuation.driver import Progress
from bifur.continuation.html import html_table
from bifur.continuation.points import Point
from bifur.continuation.settings import Settings
from bifur.diagrams.boundaries import BOUNDARY_SETTINGS, Boundary, trace_boundary
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.cross_checks import RunProgress, add_cross_checks
from bifur.diagrams.planes import FormulaPlane, ModelFamily, ModelPlane, Plane
from bifur.diagrams.records import Crossing
from bifur.diagrams.stable_ranges import StableRanges, stable_ranges
from bifur.diagrams.tasks import Tasks
from bifur.graph.branch_graph import BranchGraph
from bifur.graph.contents import GraphContents
from bifur.models.families import family_of
from bifur.patterns.phase_branch import PhaseBranch, is_phase, known_model
from dynamics import Energy, InputError, Model

__all__ = ["Checkpoint", "PhaseDiagram", "cross_check", "follow_boundary", "is_diagram"]

#: Called with the diagram after each task.
Checkpoint = Callable[["PhaseDiagram"], None]


def is_diagram(graph: GraphContents) -> bool:
    """Whether a graph, which may come from a store, compares the patterns of a model."""
    return "critical_mean" in graph.settings and any(map(is_phase, graph.branches))


class PhaseDiagram(DiagramContents):
    """A `BranchGraph` of the phases of one model in one parameter, which knows where each is the lowest.

    `track_patterns` makes one, and `load` restores it.

    Attributes
    ----------
    model : Model, FreeEnergy or None
        None only if a `Model` of your own was not given to `load`.
    crossings : list of Crossing
        By growing parameter.
    ranges : list of PhaseRange
        The lowest phase across the `bounds`, at equal means.
    coexistence : list of Coexistence
        Where a mixture of phases with different means is lower still.
    cross_checks : list of CrossCheck
        The annealed runs.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> diagram = bifur.track_patterns(OhtaKawasaki(2.1))
    >>> print(diagram.model, diagram.lowest_phase(0.1), round(diagram.at(0.1).measures["energy"], 6))
    OhtaKawasaki(gamma=2.1) spots 0.244863
    """

    @classmethod
    def of(cls, graph: GraphContents, model: Energy | None = None) -> "PhaseDiagram":
        """`graph` as a `PhaseDiagram` that shares its lists. A `model` must be the one that it was computed with."""
        if not (isinstance(graph, GraphContents) and is_diagram(graph)):
            raise InputError(f"a result of track_patterns is needed here, not {graph!r}")
        if not isinstance(graph, PhaseDiagram):
            graph = cls(**{part.name: getattr(graph, part.name) for part in fields(GraphContents)})
            graph.branches[:] = [PhaseBranch.of(branch) if is_phase(branch) else branch for branch in graph.branches]
        if model is not None:
            if not graph.belongs_to(model):
                source = graph.model or f"{graph.settings.get('model')} with {graph.parameters}"
                raise InputError(f"the diagram was computed with {source}, and {model} is another model")
            graph.model = graph.model or model
            family = graph.uniform.known_family or family_of(graph.model, graph.parameter_name, graph.bounds)
            for branch in graph.phases:
                branch.model, branch.known_family = branch.model or model, family
        return graph

    def belongs_to(self, model: Energy) -> bool:
        """Whether a model gives the energies and the onset that are recorded."""
        same_energies = all(branch.belongs_to(model) for branch in self.phases)
        if not isinstance(model, Model) or math.isnan(self.critical_mean):
            return same_energies
        return same_energies and math.isclose(model.critical_mean**2, self.critical_mean**2, abs_tol=1e-14)

    def _repr_html_(self) -> str:
        rows = [
            ("/".join(c.phases), f"{c.m:.10f}", f"{c.error:.1e}", c.ground_state, c.proof or "") for c in self.crossings
        ]
        title = f"Crossings; a ground state is the lowest among {', '.join(self.compared_phases)}"
        crossings = (
            html_table(title, ("phases", self.parameter_name, "error", "ground state", "proved in"), rows)
            if rows
            else ""
        )
        return super()._repr_html_() + crossings

    def lowest_phase(self, m: float) -> str:
        """The name of the phase that is lowest at this value of the parameter, of those tracked."""
        for span in self.ranges:
            if span.lower <= m <= span.upper:
                return span.phase
        raise InputError(
            f"{self.parameter_name} = {m:g} is outside the ranges of the diagram, "
            "which run from {:g} to {:g} once it is finished".format(*self.bounds)
        )

    def at(self, m: float, phase: str | None = None) -> Point:
        """The point of a phase at this value of the parameter, solved for. By default it is that of the lowest."""
        return self.branch(self.lowest_phase(m) if phase is None else phase).at(m)

    def stable_ranges(self) -> dict[str, StableRanges]:
        """For each phase whose stability was computed: its `ground_state`, `metastable` and `unknown` ranges."""
        return stable_ranges(self)

    def tasks(self, checkpoint: Checkpoint | None) -> Tasks:
        """The record of what is done."""
        return Tasks(self, partial(checkpoint, self) if checkpoint else None)

    def cross_check(
        self,
        seed: int = 0,
        *,
        dim: int | None = None,
        progress: Progress | None = None,
        run_progress: RunProgress | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        """Search blindly for lower states, and add the runs to `cross_checks`. See `bifur.cross_check`."""
        add_cross_checks(self, self.tasks(checkpoint), self.dim if dim is None else dim, seed, progress, run_progress)

    def follow_boundary(
        self,
        crossing: Crossing,
        bounds: tuple[float, float],
        parameter: str | None = None,
        *,
        p_bounds: tuple[float, float] | None = None,
        settings: Settings = BOUNDARY_SETTINGS,
        progress: Progress | None = None,
    ) -> Boundary:
        """Follow a crossing as a second parameter changes within `bounds`. It need not be named if it is the only one.

        The first parameter is solved for. It may leave the range of the diagram, but not `p_bounds`. For a
        `FreeEnergy` the curve passes folds, and its `stop_reasons` say where the crossing ceases to exist: at the
        "uniform state", where "the phases merge", where "a phase ends", or where a "period diverges". A `Model` must
        be a dataclass. For any other, see `bifur.follow_boundary`.
        """
        model = known_model(self.model)
        names = [name for name in self.parameters if isinstance(model, Model) or name != self.parameter_name]
        name = names[0] if parameter is None and len(names) == 1 else parameter
        plane: Plane
        if not isinstance(model, Model):
            if name is None:
                raise InputError(f"name the second parameter; the others of the model are {', '.join(names) or 'none'}")
            plane = FormulaPlane(self.family, name, bounds, crossing.m)
        elif name in names and is_dataclass(model):
            plane = ModelPlane(lambda p: replace(model, **{name: p}), self.parameters[name], bounds)
        else:
            raise InputError(f"name a field of {model} to vary, or give bifur.follow_boundary a family of models")
        return trace_boundary(self, crossing, plane, settings, progress, p_bounds)


def cross_check(
    model: Energy,
    graph: BranchGraph,
    dim: int | None = None,
    seed: int = 0,
    *,
    progress: Progress | None = None,
    run_progress: RunProgress | None = None,
    checkpoint: Checkpoint | None = None,
) -> None:
    """Anneal in each phase's range, and add the comparisons with the lowest branch, as `graph.cross_check()` does.

    A run that ends below every branch is continued as a new one, and the crossings and ranges are redone. In
    the plane, unless the model is a shipped one, there is a run at every boundary, the lowest patterns are tested for
    stability, and all that is repeated until nothing lower is found. What stays open is named in `failures`.

    Parameters
    ----------
    model : Model or FreeEnergy
        The one that the diagram was computed with.
    graph : PhaseDiagram
        It is changed in place.
    dim : int, optional
        The dimension of the runs. By default it is that of the diagram, which it must not exceed.
    seed : int
        Of the random numbers.
    progress : callable, optional
        Called after each step of a new branch, with its name and its newest `Point`.
    run_progress : callable, optional
        Called now and then with the value of the parameter at a run, and the `Run`.
    checkpoint : callable, optional
        Called with the diagram after each run.

    Raises
    ------
    InputError
        If the diagram is of another model or of fewer dimensions, or is unfinished.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> model = OhtaKawasaki(2.1)
    >>> diagram = bifur.track_patterns(model)
    >>> bifur.cross_check(model, diagram)
    >>> [check.agrees for check in diagram.cross_checks]
    [True, True, True, True, True]
    """
    diagram = PhaseDiagram.of(graph, model)
    diagram.cross_check(seed, dim=dim, progress=progress, run_progress=run_progress, checkpoint=checkpoint)


def follow_boundary(
    family: ModelFamily,
    parameter: float,
    graph: BranchGraph,
    crossing: Crossing,
    bounds: tuple[float, float],
    *,
    settings: Settings = BOUNDARY_SETTINGS,
    progress: Progress | None = None,
) -> Boundary:
    """Follow a crossing of patterns as a parameter of their model changes.

    For a field of a dataclass, `graph.follow_boundary(crossing, bounds)` is shorter. A `FreeEnergy` needs that form.

    Parameters
    ----------
    family : callable
        The model as a function of its parameter, such as `OhtaKawasaki`.
    parameter : float
        The value at which the diagram was computed.
    graph : PhaseDiagram
    crossing : Crossing
        One of `graph.crossings`. A limit of isolated patterns is followed as such.
    bounds : (float, float)
        The range of the parameter. The model must have patterns in all of it.
    settings : Settings
        Steps and tolerances.
    progress : callable, optional
        Called after each step with the name of the curve and its newest `Point`.

    Returns
    -------
    Boundary
        It has the measures `m`, `energy`, and `wavenumber_1` and `wavenumber_2` for its patterns.

    Raises
    ------
    InputError
        If the diagram is not that of `family(parameter)`, or the crossing is not one of its own.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> diagram = bifur.track_patterns(OhtaKawasaki(2.1))
    >>> curve = bifur.follow_boundary(OhtaKawasaki, 2.1, diagram, diagram.crossings[0], (2.1, 2.2))
    >>> curve.measures["m"][[0, -1]].round(4)
    array([0.0486, 0.0673])
    """
    diagram = PhaseDiagram.of(graph, family(parameter))
    if not isinstance(diagram.model, Model):
        raise InputError("for a FreeEnergy, name the second parameter: diagram.follow_boundary(crossing, bounds, name)")
    return trace_boundary(diagram, crossing, ModelPlane(family, parameter, bounds), settings, progress)
