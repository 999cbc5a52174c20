import numpy as np
import pytest

import bifur
from bifur.models.families import family_of
from bifur.patterns.catalog import GYROID, SPOTS, STRIPES
from dynamics import InputError, OhtaKawasaki
from dynamics.cells import Cell, FourierSpace, Operation, RadialSpace

OBLIQUE = FourierSpace(np.array([[1.0, 0.0], [0.3, 1.2]]))
GLIDE = FourierSpace(np.diag([1.0, 1.3]), (Operation(((1, 0), (0, -1)), (0.5, 0.0)),))
CUBIC = FourierSpace(np.eye(3), (Operation(((0, 1, 0), (0, 0, 1), (1, 0, 0))),))
SCREW = FourierSpace(np.eye(3), (Operation(((0, -1, 0), (1, 0, 0), (0, 0, 1)), (1 / 3, 0, 0.25)),))
SPACES = [
    STRIPES.space,
    SPOTS.space,
    OBLIQUE,
    GLIDE,
    CUBIC,
    GYROID.space,
    SCREW,
    RadialSpace(3),
    RadialSpace(1),
    RadialSpace(2),
]


def random_state(cell, seed=0):
    rng = np.random.default_rng(seed)
    count = cell.space.count(3.5)
    return np.concatenate([rng.uniform(0.1, 0.2, cell.free), rng.normal(size=count) * 0.5 / np.sqrt(count)])


@pytest.mark.parametrize("space", SPACES)
def test_bases_are_orthonormal_nested_and_have_no_mean(space):
    basis = space.basis(space.count(3.5))
    a = np.random.default_rng(1).normal(size=len(basis.radii))
    values = basis.synthesize(a)
    assert basis.analyze(values) == pytest.approx(a, abs=1e-12)
    assert basis.average(values**2) == pytest.approx(a @ a)
    assert basis.average(values) == pytest.approx(0, abs=1e-12)
    # The same function in a larger basis, on a finer grid: the quartic term has no aliasing error.
    larger = space.basis(space.count(8))
    padded = larger.synthesize(np.pad(a, (0, len(larger.radii) - len(a))))
    assert larger.average(padded**4) == pytest.approx(basis.average(values**4), rel=1e-12)


@pytest.mark.parametrize("space", SPACES)
def test_derivatives_match_finite_differences(space):
    cell, m, h = Cell(OhtaKawasaki(4), space), 0.3, 1e-5
    state, change = random_state(cell), random_state(cell, 1)
    at, ahead, behind = (cell.at(state + s * h * change, m) for s in (0, 1, -1))
    above, below = cell.at(state, m + h), cell.at(state, m - h)
    assert at.gradient @ change == pytest.approx((ahead.excess - behind.excess) / (2 * h), abs=1e-8)
    assert at.exact(change) == pytest.approx((ahead.gradient - behind.gradient) / (2 * h), abs=1e-8)
    assert at.potentials[0] == pytest.approx((above.excess - below.excess) / (2 * h), abs=1e-8)
    assert at.by_means(at.exact, np.ones(1)) == pytest.approx((above.gradient - below.gradient) / (2 * h), abs=1e-8)


@pytest.mark.parametrize("space", SPACES[:7])
def test_energy_of_a_strained_cell_is_that_of_its_field(space):
    cell = Cell(OhtaKawasaki(4), space)
    state = random_state(cell)
    coefficients, field = cell.split(state)[2], space.field(0.3, *cell.split(state))
    assert cell.model.excess_energy(field) == pytest.approx(cell.at(state, 0.3).excess, rel=1e-12)
    assert space.project(field, len(coefficients)) == pytest.approx(coefficients, abs=1e-13)


BLEND = bifur.FreeEnergy(
    fields=["a", "b"],
    symbol=[["p*k^2 + 1/k^2", "0.1*p*k^2 + 0.2"], ["0.1*p*k^2 + 0.2", "(1 - k^2)^2 + p^2"]],
    potential="a^4/4 + p*a*b^2 + cosh(b) + log(9 + a*p)",
    means={"a": "0.3*p"},
    parameters={"p": 0.7},
)


@pytest.mark.parametrize("wavenumber", [None, 1.3])
@pytest.mark.parametrize("space", [*SPACES[:4], GYROID.space, RadialSpace(2)])
def test_derivatives_of_two_fields_with_an_open_mean_match_finite_differences(space, wavenumber):
    family, h, rng = family_of(BLEND, "p", (0.5, 1)), 1e-5, np.random.default_rng(0)
    cell = Cell(BLEND, space, wavenumber)
    state, change = 0.1 * rng.normal(size=(2, cell.head + 2 * space.count(3.5)))

    def energy(s, p=0.7):
        return cell.at(state + s * h * change, np.array([0.3 * p, 0.05]), family.model_at(p))

    at, ahead, behind, above, below = energy(0), energy(1), energy(-1), energy(0, 0.7 + h), energy(0, 0.7 - h)
    assert at.gradient @ change == pytest.approx((ahead.excess - behind.excess) / (2 * h), abs=1e-8)
    assert at.exact(change) == pytest.approx((ahead.gradient - behind.gradient) / (2 * h), abs=1e-7)
    assert family.excess_slope(at, 0.7) == pytest.approx((above.excess - below.excess) / (2 * h), abs=1e-8)
    assert family.by_parameter(at, at.exact, 0.7) == pytest.approx(
        (above.gradient - below.gradient) / (2 * h), abs=1e-8
    )
    if (matrix := at.exact.matrix()) is not None:
        assert matrix @ change == pytest.approx(at.exact(change), abs=1e-12)
    if isinstance(space, FourierSpace):
        assert BLEND.energy(cell.field(state, at.m)) == pytest.approx(BLEND.uniform_energy(at.m) + at.excess, rel=1e-10)


def test_symmetry_sets_the_freedom_of_the_cell():
    assert [space.strains for space in SPACES[:5]] == [0, 0, 2, 1, 1]


def test_a_glide_holds_in_real_space():
    basis = GLIDE.basis(GLIDE.count(4))
    values = basis.synthesize(np.random.default_rng(0).normal(size=len(basis.radii)))
    glided = np.roll(values[:, ::-1], (len(values) // 2, 1), axis=(0, 1))
    assert glided == pytest.approx(values)


def test_an_operation_must_fit_the_lattice():
    with pytest.raises(InputError, match="lattice"):
        FourierSpace(np.diag([1.0, 2.0]), (Operation(((0, 1), (1, 0))),))


@pytest.mark.parametrize("space", [STRIPES.space, SPOTS.space, GYROID.space])
def test_a_table_agrees_with_the_transforms(space):
    count = space.count(3.5)
    whole, table = space.basis(count), space.quickest_basis(count, 4)
    a = np.random.default_rng(2).normal(size=count)
    assert table.synthesize(a).size < whole.synthesize(a).size
    assert table.analyze(table.synthesize(a) ** 3) == pytest.approx(whole.analyze(whole.synthesize(a) ** 3), abs=1e-10)
    at = Cell(OhtaKawasaki(4), space).at(state := random_state(Cell(OhtaKawasaki(4), space)), 0.3)
    assert at.exact.matrix() @ state == pytest.approx(at.exact(state), abs=1e-13)


@pytest.mark.parametrize("space", SPACES[:4])
def test_extremes_are_found_between_the_grid_points(space):
    count = space.count(2.1)
    a, basis = np.random.default_rng(3).normal(size=count), space.basis(count, 8)
    fine = space.basis(count, 900).values(a)
    assert basis.extremes(a, basis.synthesize(a)) == pytest.approx((fine.min(), fine.max()), abs=1e-4)
