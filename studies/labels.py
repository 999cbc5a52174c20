"""The words in which a report shows the keys of its tables and settings. The CSV files and the JSON keep the keys."""

import re
from collections.abc import Mapping

import numpy as np

__all__ = ["heading", "in_words"]

#: Those that need more than spaces for underscores.
HEADINGS = {
    "m": "Mean m",
    "gamma": "γ",
    "gammas": "Values of γ",
    "gamma_max": "Largest γ",
    "rho": "Weighting ρ",
    "rhos": "Weightings ρ",
    "error": "Error in m",
    "asymptotic": "m by amplitude theory",
    "period_1": "Period of the first",
    "period_2": "Period of the second",
    "limit": "Only as a limit",
    "proof_low": "Proved above",
    "proof_high": "Proved below",
    "no_proof": "Why there is no proof",
    "prove": "With proofs",
    "dim": "Dimensions",
    "stability": "With limits of stability",
    "lower": "From m",
    "upper": "To m",
    "new": "Found by the search",
    "mismatch": "Mismatch in m",
    "number": "Run",
    "points": "Number of points",
    "edge_points": "Further points near edges",
    "expected": "Expected pattern",
    "distance": "Distance from a boundary",
    "box_energy": "Energy in the box",
    "side": "Side of the box",
    "above_ground": "Above the ground state",
    "group": "Space group",
    "excess": "Energy above uniform",
    "count": "Descents that found it",
    "given_up": "Descents given up",
    "descents": "Descents at each point",
    "tracked": "Tracked ground state",
    "tracked_excess": "Its energy above uniform",
    "means": "Values of m",
    "paper_onset": "The paper's m*",
    "our_onset": "Our m*",
    "paper_amplitude": "The paper's amplitude",
    "ours_at_0": "Ours at m = 0",
    "ours_mean_to_onset": "Our mean for m < m*",
    "ours_mean_ordered": "Our mean over all patterns",
    "compared_at_beta": "Compared at m/m*",
    "squares_above_spots": "Energy of squares above hexagons",
    "squares_stable": "Squares are stable",
    "box": "Side and points of the box",
    "small_box": "Side and points of the small box",
    "times": "Ends of the stages",
    "dilute_gamma": "γ of the sparse spots",
    "dilute_m": "m of the sparse spots",
    "dilute_range": "Range of m for the squares",
    "set": "Parameters",
    "second": "Second parameter",
    "late_time": "End of the long run",
}
#: Keys that stand in cells.
QUANTITIES = {
    "stripes_spots": "stripes/spots crossing",
    "spots_uniform": "spots/uniform crossing",
    "spots_fold": "fold of spots",
    "stripes_unstable": "stripes' limit of stability",
    "spots_unstable": "spots' limit of stability",
}


def heading(key: str) -> str:
    """A column or a setting in words."""
    if level := re.fullmatch(r"gamma_(\d+%)", key):
        return f"Within {level[1]} up to γ"
    return HEADINGS.get(key) or key.replace("_", " ").capitalize()


def in_words(value: object, key: str = "") -> str:
    """The text of a cell."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {in_words(part)}" for name, part in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(in_words(part) or "default" for part in value)
    if key in ("quantity", "curve"):
        return QUANTITIES.get(str(value)) or re.sub(r"(\w+)_(\w+)", r"\2 of \1", str(value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
