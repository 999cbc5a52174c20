"""The tables, the text and the JSON data of a phase diagram in two parameters."""

import itertools
from collections.abc import Sequence

import numpy as np

from studies.edges import Edge, Network, TriplePoint
from studies.regions import Regions
from studies.report import Report, Row
from studies.slices import Plane, Slice

__all__ = ["add_tables"]

#: A parameter with one of these names gets the column "parameter_" and its name.
COLUMNS = ("boundary", "phases", "phase", "kind", "energy", "mismatch", "lower", "upper", "name_in_slice", "complete")


def _phases(regions: Regions, edge: Edge) -> list[str]:
    """Those of an edge, by growing p where it first passes a slice."""
    sides = (0, 1) if not edge.borders or edge.borders[0][1] else (1, 0)
    return [regions.label((edge, side)) or "unknown" for side in sides]


def _triple_row(tip: TriplePoint, regions: Regions, plane: Plane, keys: Sequence[str]) -> Row:
    """Its phases are named by growing p on the side that has two boundaries."""
    rising = sum(ray.direction[1] > 0 for ray in tip.rays) > len(tip.rays) / 2
    rays = sorted((ray for ray in tip.rays if (ray.direction[1] > 0) == rising), key=lambda ray: ray.direction[0])
    sides = [(rays[0].edge, rays[0].left), *((ray.edge, 1 - ray.left) for ray in rays)]
    names = [regions.label(side) or "unknown" for side in sides]
    gaps = [abs(a.place - b.place) / plane.units for a, b in itertools.combinations(tip.meetings, 2)]
    return {
        "phases": "/".join(names),
        **dict(zip(keys, tip.place.tolist(), strict=True)),
        "energy": tip.meetings[0].energy,
        "mismatch": float(f"{np.max(gaps):.1g}") if gaps else None,
    }


def _add_text(report: Report, network: Network, slices: Sequence[Slice], plane: Plane, names: Sequence[str]) -> None:
    report.text(f"The ground states are: {', '.join(names)}.")
    checked = f"{len(slices)} slices were tracked and checked by blind runs."
    if network.gaps:
        checked += f" Their crossings are within {max(network.gaps):.1e} in {plane.first} of the curves."
    widest = max(b.q - a.q for a, b in itertools.pairwise(slices))
    report.text(f"{checked} A phase that spans less than {widest:.3g} in {plane.second} can lie unseen between them.")
    if any(edge.kind == "interpolated" for edge in network.edges):
        report.text(
            "The dotted boundaries are no crossings. They are solved for in the slices, and interpolated between."
        )
    if any(own.diagram.coexistence for own in slices):
        report.text("The ranges of coexistence are solved for in the slices, and only estimated between them.")


def add_tables(report: Report, network: Network, regions: Regions, slices: Sequence[Slice], plane: Plane) -> None:
    """Write the triple points, the boundaries, the slices and their ranges of coexistence."""
    p, q = keys = [f"parameter_{name}" if name in COLUMNS else name for name in (plane.first, plane.second)]
    headings = {p: plane.first, q: plane.second, "mismatch": "Mismatch"}
    headings |= {"lower": f"From {plane.first}", "upper": f"To {plane.first}"}

    def label(own: Slice, name: str) -> str:
        return regions.label((own.q, str(name))) or str(name)

    tips = [_triple_row(tip, regions, plane, keys) for tip in network.triple_points]
    boundaries = [
        {"boundary": number, "phases": "/".join(_phases(regions, edge)), "kind": edge.kind}
        | dict(zip((p, q, "energy"), point, strict=True))
        for number, edge in enumerate(network.edges, 1)
        for point in edge.points
    ]
    ranges = [
        {q: own.q, "phase": label(own, span.phase), "lower": span.lower, "upper": span.upper}
        | {"name_in_slice": str(span.phase), "complete": own.is_sound}
        for own in slices
        for span in own.diagram.ranges
    ]
    mixtures = [
        {q: own.q, "phases": "/".join(label(own, name) for name in mix.phases), "lower": mix.lower, "upper": mix.upper}
        for own in slices
        for mix in own.diagram.coexistence
    ]
    names = list(dict.fromkeys(str(row["phase"]) for row in ranges))
    _add_text(report, network, slices, plane, names)
    caption = "Triple points; the mismatch is among their three pairs of curves, as a share of the ranges"
    report.table("triple_points", caption, ("phases", p, q, "energy", "mismatch"), tips, bool(tips), headings)
    columns = ("boundary", "phases", "kind", p, q, "energy")
    report.table("boundaries", "The boundaries between ground states", columns, boundaries, headings=headings)
    columns = (q, "phase", "lower", "upper", "name_in_slice", "complete")
    report.table("slices", "The ground states in each slice", columns, ranges, headings=headings)
    report.table("coexistence", "Coexistence in each slice", (q, "phases", "lower", "upper"), mixtures, False, headings)
    report.data |= {"phases": names, "triple_points": tips, "slices": [own.q for own in slices]}
