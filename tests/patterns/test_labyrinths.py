"""Cells without symmetry: their phase condition, their preconditioner, and whole runs from a labyrinth."""

import numpy as np
import pytest

import bifur
from bifur.linalg.gmres import gmres
from bifur.linalg.jacobian import dense_matrix
from bifur.patterns.from_fields import steady_pattern
from bifur.patterns.problem import PatternProblem
from dynamics import Field, OhtaKawasaki, evolve, write_field
from dynamics.cells.coarse import CoarseInverse
from dynamics.cells.fourier import FourierSpace


def quenched(model, m, length, seed):
    noise = 0.1 * np.random.default_rng(seed).normal(size=(48, 48))
    return evolve(model, Field(m + noise - noise.mean(), length), 10.0)


@pytest.mark.parametrize("reciprocal", [[[1.0]], [[1, 0], [0.3, 1.2]], np.eye(3) + 0.1])
def test_shifts_and_the_dense_block_against_their_definitions(reciprocal):
    space = FourierSpace(np.array(reciprocal))
    count = space.count(3.0)
    coefficients, basis = np.random.default_rng(0).normal(size=count), space.basis(count)
    values, shifts = basis.synthesize(coefficients), space.shifts(coefficients)
    for axis, n in enumerate(values.shape):
        waves = np.fft.fftfreq(n, 1 / n).reshape([-1 if other == axis else 1 for other in range(values.ndim)])
        slope = basis.analyze(np.fft.ifftn(1j * waves * np.fft.fftn(values)).real)
        assert shifts.T @ (shifts @ slope) / (coefficients @ coefficients) == pytest.approx(slope, abs=1e-10)
    expected = dense_matrix(lambda change: basis.multiply(values**2, change), count)
    assert CoarseInverse(space)._products(values**2, count) == pytest.approx(expected, abs=1e-6 * expected.max())


def test_the_dense_block_takes_out_the_soft_modes():
    model = OhtaKawasaki(5)
    pattern, wavenumber, state = steady_pattern(model, quenched(model, 0.05, 11, 0))
    problem = PatternProblem(pattern.cell(model, wavenumber), pattern)
    jacobian, diagonal = problem.jacobian(state, 0.05), problem.energy(state, 0.05).diagonal
    counts = [
        gmres(
            lambda v, inverse=inverse: inverse(jacobian.product(v)), inverse(jacobian.by_parameter), 1e-6, 500, 500
        ).iterations
        for inverse in (jacobian.preconditioner, (1 / diagonal).__mul__)
    ]
    assert 3 * counts[0] < counts[1]


def test_a_labyrinth_is_continued_and_shows_its_progress(command):
    model = OhtaKawasaki(5)
    write_field("maze.npz", quenched(model, 0.05, 11, 0))
    outcome = command("track --gamma 5 --start maze.npz --no-anneal --out run")
    assert outcome.status == 0 and "relaxing the field: E = " in outcome.err
    branch = bifur.load("run/graph.h5").branch("irregular in a fixed box")
    assert branch.complete and "first fold" in branch.stop_reasons
    # The spring that holds it in place must be slack.
    for point in branch.points:
        assert np.linalg.norm(branch.problem().energy(point.u, point.parameter).gradient) < 1e-8
    # dE/dm is known exactly at each point, so the energies must be its integral.
    m, energy, slope = branch.parameters, branch.measures["excess"], branch.measures["excess_slope"]
    assert np.diff(energy) == pytest.approx(np.diff(m) * (slope[1:] + slope[:-1]) / 2, abs=3e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_shifted_and_mirrored_labyrinth_has_the_same_folds(seed):
    model = OhtaKawasaki((5, 10)[seed % 2])
    field = quenched(model, 0.05, (10, 5)[seed % 2], seed)
    moved = Field(np.roll(field.values[::-1], 7, 1), cell=field.cell)
    first, second = (bifur.track_patterns(model, [], fields=[start]).branches[-1] for start in (field, moved))
    assert first.complete and second.complete
    assert first.parameters[[0, -1]] == pytest.approx(second.parameters[[0, -1]], abs=1e-6)
