"""One ETDRK4 step against its own eight transforms."""

import numpy as np

from benchmarks.timing import best_of
from dynamics import Field, OhtaKawasaki, evolve
from dynamics.steppers import ETDRK4
from dynamics.transforms import transform_for

MODEL, DT, STEPS = OhtaKawasaki(5), 2e-3, 20


def stepper_for(shape: tuple[int, ...]) -> ETDRK4:
    """A stepper as it is in a long run, on a pattern that is forming."""
    noise = Field(0.2 + np.random.default_rng(0).uniform(-1, 1, shape), 0.15 * shape[0])
    stepper = ETDRK4(MODEL, evolve(MODEL, noise, 0.1, DT), DT)
    stepper.compiled = True
    return stepper


def main() -> None:
    """The transforms run on zeros, which do not overflow without their normalisation."""
    for shape in ((256, 256), (64, 64, 64)):
        stepper, transform = stepper_for(shape), transform_for(shape, tuned=True)
        step = best_of(lambda: stepper.step(DT, STEPS), 12)[0] / STEPS
        transform.values.fill(0.0)
        pair = (
            best_of(lambda: [(transform.execute_forward(), transform.execute_backward()) for _ in range(STEPS)], 30)[0]
            / STEPS
        )
        print(f"{shape}: {1e3 * step:.2f} ms, {step / (4 * pair):.2f} times its transforms")
