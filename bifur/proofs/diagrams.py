"""Proving the crossings of a diagram, and checking stored proofs against what the diagram says of them."""

from dataclasses import replace

from bifur.diagrams.field_branches import Status
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import Crossing
from bifur.graph.branch_graph import BranchGraph
from bifur.models.free_energy import FreeEnergy
from bifur.patterns.catalog import NAMES, find_pattern
from bifur.patterns.phase_branch import PhaseBranch, known_model
from dynamics import InputError, OhtaKawasaki, Phase, PhaseFieldCrystal
from dynamics.runtime.threads import one_blas_thread

__all__ = ["NOT_SHIPPED", "flaw_in", "prove"]

SYMMETRIES = (Phase.STRIPES, Phase.SPOTS, Phase.SQUARES, Phase.BCC, Phase.FCC)
NOT_SHIPPED = "proofs need bounds that bifur has for its two shipped models only, and not for formulas"


def _symmetry(branch: PhaseBranch) -> str | None:
    """By its pattern, whose period must be free. Any name will do, but for that of another phase."""
    pattern = branch.pattern
    if pattern is None or branch.problem().cell.wavenumber or branch.name == Phase.UNIFORM:
        return None
    if branch.name in NAMES and replace(pattern, name=branch.name) != find_pattern(branch.name):
        return None
    return next((str(name) for name in SYMMETRIES if replace(pattern, name=name) == find_pattern(name)), None)


def _reads_as(text: object, value: float) -> bool:
    try:
        return isinstance(text, str) and float(text) == value
    except ValueError:
        return False


@one_blas_thread
def prove(diagram: BranchGraph, parameter: str | None = None, *, progress: Status | None = None) -> PhaseDiagram:
    """Give each crossing an interval in m that provably holds it, or the reason why it has none.

    The theorem is that of docs/proofs.md. It does not say that no other state is lower.

    Parameters
    ----------
    diagram : PhaseDiagram
        Of `OhtaKawasaki` or `PhaseFieldCrystal`. It is changed in place. The crossings of a `FreeEnergy` only get
        their `no_proof`.
    parameter : str, optional
        γ or r as the exact decimal that is meant. By default it is the shortest that reads as the model's float.
    progress : callable, optional
        Called with "proving" and the phases of each crossing.

    Returns
    -------
    PhaseDiagram
        The same. Each crossing has a `proof`, or says in `no_proof` why not.

    Raises
    ------
    InputError
        If the model is a `Model` of your own, or `parameter` is not its own.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> diagram = bifur.prove(bifur.track_patterns(OhtaKawasaki(2.1)))
    >>> [crossing.proof.m[1] - crossing.proof.m[0] < 1e-9 for crossing in diagram.crossings]
    [True, True]
    """
    diagram = PhaseDiagram.of(diagram)
    model = known_model(diagram.model)
    if isinstance(model, FreeEnergy):
        diagram.crossings[:] = [replace(crossing, proof=None, no_proof=NOT_SHIPPED) for crossing in diagram.crossings]
        return diagram
    if type(model) not in (OhtaKawasaki, PhaseFieldCrystal):
        raise InputError(f"the symbol of {model} cannot be bounded; proofs are for OhtaKawasaki and PhaseFieldCrystal")
    (value,) = model.parameters.values()
    text = repr(value) if parameter is None else parameter
    if not _reads_as(text, value):
        raise InputError(f"the parameter must be a string that reads as that of {model}, not {parameter!r}")
    for number, crossing in enumerate(diagram.crossings):
        if progress:
            progress("proving", "/".join(crossing.phases))
        diagram.crossings[number] = _proved(diagram, replace(crossing, proof=None, no_proof=None), text)
    return diagram


def _proved(diagram: PhaseDiagram, crossing: Crossing, parameter: str) -> Crossing:
    from bifur.proofs.certifying import certify, series_of
    from bifur.proofs.lattices import RejectedError

    if crossing.limit:
        return replace(crossing, no_proof="it is a limit, which no periodic state attains")
    series = []
    try:
        for branch, point in zip(map(diagram.branch, crossing.phases), crossing.points, strict=True):
            if branch.pattern is None:
                continue
            cell, symmetry = branch.problem().cell, _symmetry(branch)
            if symmetry is None:
                raise RejectedError(f"{branch.name} is not one of {', '.join(SYMMETRIES)} with a free period")
            series.append(series_of(symmetry, branch.pattern.space.modes(point.parameter, *cell.split(point.u))))
        return replace(crossing, proof=certify(type(diagram.model).__name__, parameter, float(crossing.m), series))
    except RejectedError as error:
        return replace(crossing, no_proof=str(error))


@one_blas_thread
def flaw_in(diagram: PhaseDiagram, crossing: Crossing) -> str | None:
    """Why a crossing's certificate does not prove it. None if it does."""
    from bifur.proofs.checker import check
    from bifur.proofs.lattices import RejectedError

    if (proof := crossing.proof) is None:
        return "it has no certificate"
    values = list(diagram.parameters.values())
    same_model = diagram.model is not None and proof.model == type(diagram.model).__name__
    if not (same_model and len(values) == 1 and _reads_as(proof.parameter, values[0])):
        return "the certificate is for another model"
    branches = {branch.name: branch for branch in diagram.phases}
    claimed = [
        _symmetry(branches[name]) if name in branches else None for name in crossing.phases if name != Phase.UNIFORM
    ]
    if claimed != [series.symmetry for series in proof.series]:
        return "the certificate is for other phases"
    try:
        check(proof)
    except RejectedError as error:
        return str(error)
    if crossing.limit or not proof.m[0] <= crossing.m <= proof.m[1]:
        return "the certificate is for another crossing"
    return None
