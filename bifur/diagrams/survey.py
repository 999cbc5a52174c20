"""A rough look at simple patterns across the range, which says where to seed them and which may be the lowest.

Each pattern starts at each wavenumber that the model prefers, since a higher minimum of the symbol can win by
resonance, and with each sign.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur.linalg.vectors import Array
from bifur.models.family import Family
from bifur.patterns.catalog import Pattern
from bifur.patterns.guesses import from_one_shell
from bifur.patterns.problem import DEAD_AMPLITUDE, PatternProblem
from dynamics.cells.descent import descend_once
from dynamics.models.dispersion import wave_at

__all__ = ["Seed", "survey"]

#: Values of the parameter that are looked at, in the plane and in space, where each costs ten times as much.
PLACES = {1: 8, 2: 8, 3: 5}
TOLERANCE, ITERATIONS = 2e-3, 50  # leave an error of about 1e-4 of the energy
#: Of the unit of amplitude: the least that a first shell may keep, and the least that it may start from and keep.
ALIVE, FAINTEST = 0.02, 2 * DEAD_AMPLITUDE
LEADING = 0.15  # of the whole amplitude; with less in its first shell, a pattern has become another
NUDGE = 0.02  # of the amplitude, in every function, since a pure shell can sit on a saddle


class Seed(NamedTuple):
    """A roughly relaxed state of a pattern at p, and its energy over the uniform state."""

    pattern: Pattern
    p: float
    state: Array
    excess: float
    #: Its gain in energy, as a share of the greatest that was found at that p.
    share: float = 0.0


def _places(family: Family, count: int) -> list[float]:
    if family.window is None:  # several shells together can be lower than the uniform state where none is alone
        return [sample.p for sample in sorted(family.samples, key=lambda sample: sample.cost)[:2] if sample.waves]
    own = [sample.p for sample in family.samples if sample.has_pattern] if not family.is_plain else []
    if len(own) < count:
        return np.linspace(*family.window, count).tolist()
    return [own[i] for i in np.unique(np.rint(np.linspace(0, len(own) - 1, count)).astype(int))]


def _seeds_at(problem: PatternProblem, p: float) -> list[Seed]:
    family, cell, seeds = problem.family, problem.cell, []
    model, wavenumbers = family.model_at(p), family.wavenumbers(p)
    for k in wavenumbers:
        guesses = from_one_shell(problem, p, wave_at(model, family.lowest_uniform(p), k))
        # With one field and one wavenumber, the first shell decides between the signs.
        for energy, guess in guesses[: 1 if family.is_plain else 2]:
            nudge = NUDGE * np.linalg.norm(guess[cell.head :]) * np.random.default_rng(0).normal(size=len(guess))
            radii = np.append(np.full(cell.head, np.inf), cell.basis(guess).radii)
            guess = guess + nudge * (radii * k < 1.2 * max(wavenumbers))
            state = descend_once(cell, guess, family.background(p), TOLERANCE, ITERATIONS, model)
            least = max(
                (FAINTEST if energy < 0 else ALIVE) * problem.unit, LEADING * float(np.linalg.norm(state[cell.head :]))
            )
            if problem.first_shell(state) > least and math.isfinite(excess := problem.levels(state, p)["excess"]):
                seeds.append(Seed(problem.pattern, p, state, excess))
    return seeds


def survey(family: Family, patterns: Sequence[Pattern], onsets: Sequence[float]) -> list[Seed]:
    """What becomes of the first shell of each pattern at several values of the parameter, the most promising first.

    The `onsets` of the uniform state are among them, since the range of the spots about one can be very narrow.
    """
    problems = [PatternProblem(pattern.cell(family.reference), pattern, family) for pattern in patterns]
    seeds = []
    for p in dict.fromkeys([*_places(family, PLACES[max((pattern.dim for pattern in patterns), default=1)]), *onsets]):
        own = [seed for problem in problems for seed in _seeds_at(problem, p)]
        best = min((seed.excess for seed in own), default=0.0)
        seeds += [seed._replace(share=seed.excess / best if best < 0 else -1.0) for seed in own]
    return sorted(seeds, key=lambda seed: (-round(seed.share, 2), seed.excess))
