"""The lattice classifier against the paper's angular one, on fields made with a known answer."""

from collections import Counter

import numpy as np

from dynamics import Field, classify, classify_by_angles

PHASES = ("uniform", "stripes", "spots", "squares", "mixed", "irregular")
FIELDS = 1200


def made_field(phase: str, rng: np.random.Generator) -> Field:
    """A pattern of 4 to 12 periods at a random angle, shift and sign, sharpened, with up to 40% noise."""
    shape = rng.integers(64, 129, 2)
    lengths = 2 * np.pi * rng.uniform(6 if phase == "irregular" else 4, 10) * np.array([1, rng.uniform(1, 1.2)])
    x = np.moveaxis(np.indices(shape), 0, -1) * lengths / shape + rng.uniform(0, 50, 2)
    turn, side = rng.uniform(0, np.pi), rng.uniform(0.25, 0.6)
    waves = {
        "uniform": [],
        "stripes": [(0, 1)],
        "spots": [(0, 1), (120, 1), (240, 1)],
        "squares": [(0, 1), (90, 1)],
        "mixed": [(0, 1), (120, side), (240, side)] if rng.random() < 0.7 else [(0, side), (120, 1), (240, 1)],
        "irregular": [(angle, rng.normal()) for angle in rng.uniform(0, 180, 60)],
    }[phase]
    u = np.zeros(shape)
    for angle, size in waves:
        k = np.array([np.cos(turn + np.radians(angle)), np.sin(turn + np.radians(angle))])
        u += size * np.cos(x @ k * (rng.uniform(0.85, 1.15) if phase == "irregular" else 1))
    if waves:
        u = np.tanh(rng.uniform(0.1, 1.2) * (u / u.std() - rng.uniform(0, 0.5))) * rng.choice([-1, 1])
    noise = rng.uniform(0, 0.4) * (u.std() or 0.1) * rng.normal(size=shape)
    return Field(rng.uniform(-0.5, 0.5) + u + noise, lengths)


def main() -> None:
    """Print each classifier's rate, and its mistakes."""
    rng = np.random.default_rng(1)
    cases = [(phase, made_field(phase, rng)) for phase in PHASES * (FIELDS // len(PHASES))]
    known_to_paper = [case for case in cases if case[0] in ("stripes", "spots", "irregular")]
    for name, classifier, chosen in (
        ("classify, all six kinds", classify, cases),
        ("classify, the paper's three", classify, known_to_paper),
        ("classify_by_angles, the same three", classify_by_angles, known_to_paper),
    ):
        wrong = Counter(f"{phase} as {found}" for phase, field in chosen if (found := classifier(field)) != phase)
        print(f"{name}: {1 - wrong.total() / len(chosen):.1%} of {len(chosen)} right {dict(wrong) or ''}")
