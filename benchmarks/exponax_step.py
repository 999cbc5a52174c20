"""The same step at 256 x 256 against exponax, in float64, with both held to one core."""

import os

from benchmarks.etdrk4 import DT, MODEL, noise
from benchmarks.timing import best_of
from dynamics import evolve
from dynamics.steppers import ETDRK4

STEPS = 20


def main() -> None:
    """Its steps stay in Fourier space, inside one compiled loop."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        compare()
    finally:
        os.sched_setaffinity(0, cores)


def compare() -> None:
    """Step both from the same field."""
    import exponax
    import jax

    jax.config.update("jax_enable_x64", True)
    ours = ETDRK4(MODEL, evolve(MODEL, noise((256, 256)), 0.1, DT), DT)
    ours.compiled = True  # as in a long run
    start = ours.field
    m = start.mean

    class Cubic(exponax.nonlin_fun.BaseNonlinearFun):
        laplacian: jax.Array

        def __init__(self, laplacian: jax.Array) -> None:
            super().__init__(2, 256)
            self.laplacian = laplacian

        def __call__(self, spectrum: jax.Array) -> jax.Array:
            v = self.ifft(spectrum)
            return self.laplacian * self.fft(v * v * (v + 3 * m))

    class Copolymer(exponax.BaseStepper):
        def _build_linear_operator(self, derivative: jax.Array) -> jax.Array:
            laplacian = exponax.spectral.build_laplace_operator(derivative)
            return -(laplacian**2) / MODEL.gamma**2 + (3 * m**2 - 1) * laplacian - 1

        def _build_nonlinear_fun(self, derivative: jax.Array) -> Cubic:
            return Cubic(exponax.spectral.build_laplace_operator(derivative).real)

    peer = Copolymer(2, start.lengths[0], 256, DT, num_channels=1, order=4)
    advance, spectrum = jax.jit(exponax.repeat(peer.step_fourier, STEPS)), exponax.fft(start.values[None] - m)
    theirs, end = best_of(lambda: advance(spectrum).block_until_ready(), 12)
    ours.step(DT, STEPS)
    gap = abs(exponax.ifft(end, num_points=256)[0] + m - ours.field.values).max()
    print(f"{theirs / best_of(lambda: ours.step(DT, STEPS), 12)[0]:.2f} times as fast; the fields differ by {gap:.0e}")
