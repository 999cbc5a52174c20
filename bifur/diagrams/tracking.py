"""The main job: follow each pattern across a range, and compare them."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict
from functools import cache, partial
from typing import cast

from bifur.continuation.branches import FIRST
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, grow, monitors_of
from bifur.continuation.events import EventKind
from bifur.diagrams.comparison import compare
from bifur.diagrams.cross_checks import MOST_ROUNDS, follow_instabilities
from bifur.diagrams.field_branches import FieldStart, Status, add_start, checksum, start_of
from bifur.diagrams.mixed_branch import MixedBranch, add_mixed_branch, trace_mixed_branch
from bifur.diagrams.phase_diagram import Checkpoint, PhaseDiagram
from bifur.diagrams.records import PhaseRange
from bifur.diagrams.rivals import NEAR_THE_BEST, add_surveyed, follow_chosen, follow_past_folds, is_followed_whole
from bifur.diagrams.survey import Seed, survey
from bifur.diagrams.tasks import Tasks, task_for
from bifur.graph.branch_graph import BranchGraph
from bifur.models.families import family_of
from bifur.models.family import Family
from bifur.models.free_energy import checked_range
from bifur.patterns.catalog import CLASSICAL, KNOWN, USUAL, Pattern, find_pattern, is_classical
from bifur.patterns.guesses import check_size
from bifur.patterns.phase_branch import PhaseBranch, describe_model
from bifur.patterns.problem import SETTINGS
from bifur.patterns.seeding import AbsentError
from bifur.patterns.uniform import uniform_branches
from dynamics import ConvergenceError, Energy, Field, InputError, Model, Phase
from dynamics.cells.cell import TAIL_TOLERANCE
from dynamics.runtime.processes import side_by_side
from dynamics.runtime.threads import one_blas_thread

__all__ = ["track_patterns"]


@one_blas_thread
def track_patterns(
    model: Energy,
    patterns: Sequence[str | Pattern] | None = None,
    *,
    parameter: str | None = None,
    bounds: tuple[float, float] | None = None,
    fields: Sequence[Field] = (),
    stability: bool = False,
    dim: int = 2,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    resume: BranchGraph | None = None,
    status: Status | None = None,
) -> PhaseDiagram:
    """Follow patterns and uniform states in one parameter, and find where their energies cross.

    Parameters
    ----------
    model : Model or FreeEnergy
        The energy.
    patterns : sequence of str or Pattern, optional
        By default stripes and spots, and squares for a `FreeEnergy`, or in three dimensions lamellae, fddd, gyroid,
        cylinders, bcc, hcp and fcc. Unless the model is a shipped one, the default also seeks them at each wavenumber
        that the model prefers and with each sign, and adds any that may be the lowest, as "spots 2" and so on.
    parameter : str, optional
        That of a `FreeEnergy`. By default it is the model's own `parameter`, or else the only one, or the only one
        that is a mean. A `Model` is followed in its mean m.
    bounds : (float, float), optional
        The range of the parameter. By default it is the model's own `bounds`, or for a mean from 0 to 1. For a `Model`
        it is wider if its patterns may be, and includes m < 0 if its potential is not even.
    fields : sequence of Field
        Further states to continue.
    stability : bool
        Whether to find where each phase is stable. In the plane the mixed branch is then added. The patterns of an even
        `Model` are followed into m < 0 as far as they stay stable.
    dim : int
        The dimension of space, 2 or 3.
    progress : callable, optional
        Called after each step with the name of the branch and its newest `Point`.
    checkpoint : callable, optional
        Called with the diagram after each branch.
    resume : PhaseDiagram, optional
        One of the same model to go on from, in place. Patterns and fields that it lacks are added.
    status : callable, optional
        Called with the name of a stage and a line on how far it has come, while a field is relaxed.

    Returns
    -------
    PhaseDiagram
        A branch or crossing that fails does not raise: it is named in `failures`, and the rest is kept. Its
        `cross_check` looks for patterns that are in no list.

    Raises
    ------
    InputError
        If the model or a pattern is past the limits, or `resume` is of another model or of other settings.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> [round(crossing.m, 8) for crossing in bifur.track_patterns(OhtaKawasaki(2.1)).crossings]
    [0.04859339, 0.14021614]
    >>> model = bifur.FreeEnergy("(1 - k^2)^2 - r", "-q*u^3/3 + u^4/4", parameters={"r": 0.1, "q": 0.5})
    >>> diagram = bifur.track_patterns(model, parameter="r", bounds=(-0.1, 0.3))
    >>> [(str(span.phase), round(span.upper, 6)) for span in diagram.ranges]
    [('uniform', -0.017139), ('spots', 0.212997), ('stripes', 0.3)]
    """
    if dim not in USUAL:
        raise InputError(f"the dimension must be 2 or 3, not {dim}")
    if isinstance(resume, PhaseDiagram) and isinstance(model, Energy):
        parameter, bounds = parameter or resume.parameter_name, bounds or resume.bounds
    family = family_of(
        model, parameter, None if bounds is None else checked_range(bounds, parameter or "the parameter")
    )
    chosen = [find_pattern(pattern, dim) for pattern in (_usual(family, dim) if patterns is None else patterns)]
    _check(family, chosen)
    if resume is None:
        diagram = _empty_diagram(family, stability, dim, default_rivals=patterns is None)
    else:
        diagram = PhaseDiagram.of(resume, model)
        if patterns is None:  # a pattern of the user's keeps its name
            chosen = [pattern for pattern in chosen if pattern.name not in diagram.compared_phases]
        _check_resumable(diagram, family, chosen, stability, dim)
    names = cast(list[str], diagram.settings["patterns"])
    names += [pattern.name for pattern in chosen if pattern.name not in names]
    if isinstance(model, Model) and family.is_plain and model.critical_mean == 0:
        diagram.ranges[:] = [PhaseRange(Phase.UNIFORM, *family.bounds)]
        return diagram
    tasks = diagram.tasks(checkpoint)
    traced = _follow_all(
        diagram, tasks, chosen if family.has_length else [], patterns is None, fields, progress, status
    )
    if new := [branch for branch in diagram.phases if branch.compared and _comparing(branch) not in tasks.done]:
        tasks.perform("all crossings", partial(compare, diagram, new), *map(_comparing, new))
    if diagram.has_stability:
        _complete_stability(diagram, tasks, traced, progress)
    return diagram


def _usual(family: Family, dim: int) -> tuple[str, ...]:
    """A `Model` only gets squares if the survey shows that they may be the lowest."""
    return USUAL[dim] + (Phase.SQUARES,) * (dim == 2 and not isinstance(family.model, Model))


def _comparing(branch: PhaseBranch) -> str:
    return task_for("comparing", branch.name)


def _check(family: Family, patterns: list[Pattern]) -> None:
    names = [pattern.name for pattern in patterns]
    if len(set(names)) < len(names) or any(str(name).split()[:1] == [Phase.UNIFORM] for name in names):
        raise InputError("each pattern needs a name of its own")
    for pattern in patterns if family.has_length else ():
        check_size(family.reference, pattern)


def _empty_diagram(family: Family, stability: bool, dim: int, default_rivals: bool) -> PhaseDiagram:
    model = family.model
    settings = describe_model(model) | {
        "critical_mean": model.critical_mean if isinstance(model, Model) else None,
        "bounds": list(family.bounds),
        "patterns": [],
        "default_rivals": default_rivals,
        "stability": stability,
        "dim": dim,
        "continuation": asdict(SETTINGS),
        "tail_tolerance": TAIL_TOLERANCE,
    }
    diagram = PhaseDiagram(settings=settings, model=model)
    for branch in uniform_branches(family, stability):
        diagram.adopt(branch, optional=len(branch.points[0].u) > 0)
    return diagram


def _complete_stability(
    diagram: PhaseDiagram, tasks: Tasks, traced: dict[str, MixedBranch | None], progress: Progress | None
) -> None:
    for branch in diagram.phases:
        if branch.pattern and branch.compared and diagram.family.is_mirrored:
            work = partial(_follow_while_stable, diagram, branch, progress)
            tasks.perform(f"{branch.name} at m < 0", work, task_for("extending", branch.name))

    def add_mixed() -> None:
        # In a model that is not plain, its cell may be one of several, and the review tells if a state is missing.
        with nullcontext() if diagram.family.is_plain else suppress(ConvergenceError):
            add_mixed_branch(diagram, traced, progress)
        tasks.done += [_comparing(branch) for branch in diagram.phases if _comparing(branch) not in tasks.done]

    tasks.perform("the mixed branch", add_mixed)
    if diagram.has_default_rivals and diagram.dim == 2 and not diagram.family.has_known_phases:
        for _ in range(MOST_ROUNDS):
            if not follow_instabilities(diagram, tasks, progress):
                break


def _check_resumable(diagram: PhaseDiagram, family: Family, patterns: list[Pattern], stability: bool, dim: int) -> None:
    if (family.name, family.bounds) != (diagram.parameter_name, diagram.bounds):
        raise InputError(f"the diagram to resume is in {diagram.parameter_name}, with the bounds {diagram.bounds}")
    if dim != diagram.dim:
        raise InputError(f"the diagram to resume has dim={diagram.dim}, not {dim}")
    if stability and not diagram.has_stability:
        raise InputError("the diagram to resume was computed without stability; start a new one")
    known = {branch.name: branch.pattern for branch in diagram.phases}
    for pattern in patterns:
        if known.get(pattern.name, pattern) != pattern:
            raise InputError(f"the diagram to resume has another pattern by the name {str(pattern.name)!r}")


def _follow_all(
    diagram: PhaseDiagram,
    tasks: Tasks,
    patterns: list[Pattern],
    are_default: bool,
    fields: Sequence[Field],
    progress: Progress | None,
    status: Status | None,
) -> dict[str, MixedBranch | None]:
    """Add the branches of patterns and fields. Returns the mixed branches that were traced on the way."""
    # Fields come first, so that one that cannot be used is refused at once.
    starts = [cache(partial(start_of, diagram, field, status)) for field in fields]
    for start in starts:
        with suppress(ConvergenceError):
            start()
    if fields and status:  # before any copy of this process reports a step
        status("relaxing the field", "done")

    family, traced = diagram.family, dict[str, MixedBranch | None]()
    are_default = are_default or (
        diagram.has_default_rivals and all(p.name in _usual(family, diagram.dim) for p in patterns)
    )
    is_searched = are_default and family.has_length and not family.has_known_phases
    surveyed = [p for p in patterns if p.operations and not p.group and (p.dim < 3 or is_classical(p))]
    if is_searched:
        surveyed = [find_pattern(name) for name in KNOWN[diagram.dim] if name in CLASSICAL]
    onsets = [
        e.parameter for b in diagram.phases if not b.pattern for e in b.events if e.kind == EventKind.BRANCH_POINT
    ]
    seeds = cache(lambda: [] if family.has_known_phases else survey(family, surveyed, onsets))

    def take(pattern: Pattern, follow: Callable[[], tuple[PhaseBranch, MixedBranch | None]]) -> None:
        is_optional = is_searched and not (is_followed_whole(diagram, pattern) and family.window and pattern.dim < 3)
        try:
            branch, mixed = follow()
        except ConvergenceError as error:
            is_optional |= are_default and isinstance(error, AbsentError)
            # A default pattern that does not exist in a model is no fault. One that was seen to be low is.
            if not is_optional or any(seed.pattern == pattern and seed.share > NEAR_THE_BEST for seed in seeds()):
                raise
            cast(list[str], diagram.settings.setdefault("not_found", [])).append(pattern.name)
            return
        traced[branch.name] = mixed
        diagram.adopt(branch, is_optional)

    def add(start: Callable[[], FieldStart]) -> None:
        add_start(diagram, start(), progress)

    known = {branch.name for branch in diagram.branches}  # a field may have led to one
    waiting = [p for p in patterns if p.name not in known and task_for("following", p.name) not in tasks.done]
    calls = [partial(_follow, diagram, pattern, seeds, progress) for pattern in waiting]
    # Without stability, a branch costs less than the crossings would lose by not finding its bases in the caches.
    are_apart = diagram.has_stability and all(is_followed_whole(diagram, p) or p.dim == 3 for p in waiting)
    with side_by_side(calls) if are_apart else nullcontext(calls) as follows:
        for pattern, follow in zip(waiting, follows, strict=True):
            tasks.perform(pattern.name, partial(take, pattern, follow), task_for("following", pattern.name))
    if is_searched:
        tasks.perform("further rivals", lambda: add_surveyed(diagram, seeds(), progress))
    if not family.has_known_phases:
        tasks.perform("following past folds", partial(follow_past_folds, diagram, progress))
    for number, (field, start) in enumerate(zip(fields, starts, strict=True), 1):
        tasks.perform(f"starting field {number}", partial(add, start), f"the field of checksum {checksum(field)}")
    return traced


def _follow(
    diagram: PhaseDiagram, pattern: Pattern, seeds: Callable[[], list[Seed]], progress: Progress | None
) -> tuple[PhaseBranch, MixedBranch | None]:
    """The branch of a pattern, and the mixed branch that leaves it, which need not wait for the other patterns."""
    branch = follow_chosen(diagram, pattern, seeds(), progress)
    with suppress(ConvergenceError):  # it fails again in its own task
        return branch, trace_mixed_branch(branch, progress) if diagram.dim == 2 else None
    return branch, None


def _follow_while_stable(diagram: PhaseDiagram, branch: PhaseBranch, progress: Progress | None) -> None:
    """Go on into m < 0, unless the pattern is its own mirror image there, as a level energy at m = 0 shows."""
    first = branch.points[FIRST]
    is_level = abs(first.measures["excess_slope"]) <= 1e-6 * diagram.family.scales.energy / diagram.family.unit
    if first.parameter == 0 and first.unstable == 0 and not is_level:
        problem = branch.problem(diagram.dim, until_unstable=True)
        monitors = monitors_of(problem, [])
        grow(
            Corrector(problem, SETTINGS),
            branch,
            (-diagram.bounds[1], diagram.bounds[1]),
            monitors,
            sides=[FIRST],
            progress=progress,
        )
        diagram.note_failures(branch, sides=[FIRST])
