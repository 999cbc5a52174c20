import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dst, idst

import bifur
from bifur.linalg.gmres import gmres


class Cubic(bifur.Problem):
    def residual(self, u, p):
        return p + u - u**3

    def jacobian(self, u, p):
        return bifur.Jacobian(lambda v: (1 - 3 * u**2) * v, np.ones(1))


class Bratu(bifur.Problem):
    """Second differences, with their inverse as the preconditioner."""

    def residual(self, u, p):
        return np.diff(np.pad(u, 1), 2) * (len(u) + 1) ** 2 + p * np.exp(u)

    def jacobian(self, u, p):
        n = len(u) + 1
        symbol = -((2 * n * np.sin(np.pi * np.arange(1, n) / (2 * n))) ** 2)
        return bifur.Jacobian(
            lambda v: self.residual(v, 0) + p * np.exp(u) * v,
            np.exp(u),
            lambda r: idst(dst(r, 1) / symbol, 1),
        )


class Series(bifur.Problem):
    """uⱼ = pʲ, with as many terms as matter."""

    def residual(self, u, p):
        return u - p ** np.arange(len(u))

    def jacobian(self, u, p):
        j = np.arange(len(u))
        return bifur.Jacobian(lambda v: v, -j * p ** np.maximum(j - 1, 0))

    def scale(self, u, p):
        return np.ones(len(u) + 1)

    def resolution(self, u, p):
        if abs(u[-1]) > 1e-8 and len(u) >= 128:
            raise bifur.ResolutionError("too many terms")
        return 2 * len(u) if abs(u[-1]) > 1e-8 else len(u)

    def resize(self, u, size):
        return np.pad(u[:size], (0, max(size - len(u), 0)))


@given(st.integers(1, 40), st.integers(0, 99), st.sampled_from([5, 200]))
def test_gmres_solves_and_reports_its_true_residual(n, seed, restart):
    rng = np.random.default_rng(seed)
    matrix, rhs = 4 * np.eye(n) + rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=n)
    result = gmres(matrix.dot, rhs, 1e-9, restart, 500)
    assert result.residual <= 1e-9
    assert np.linalg.norm(matrix @ result.solution - rhs) / np.linalg.norm(rhs) == pytest.approx(
        result.residual, abs=1e-13
    )


def test_gmres_admits_failure_on_a_singular_system():
    assert gmres(np.diag([1.0, 0.0]).dot, np.ones(2), 1e-9, 10, 100).residual == pytest.approx(0.5**0.5)


@given(st.floats(-1.3, 1.3).filter(lambda u: abs(abs(u) - 3**-0.5) > 0.01))
def test_folds_are_found_from_any_start(u0):
    branch = bifur.follow_problem(Cubic(), [u0], u0**3 - u0, (-1, 1))
    assert sorted(e.parameter for e in branch.events) == pytest.approx([-2 / 27**0.5, 2 / 27**0.5], abs=1e-12)
    assert all(e.kind == "fold" and e.bracket[0] <= e.parameter <= e.bracket[1] for e in branch.events)
    assert branch.stop_reasons == ("bound", "bound")
    assert sorted(branch.parameters[[0, -1]]) == [-1, 1]
    assert abs(branch.parameters + branch.states[:, 0] - branch.states[:, 0] ** 3).max() < 1e-9
    assert len(set(np.sign(np.diff(branch.states[:, 0])))) == 1


def test_a_bound_just_short_of_a_fold_ends_the_branch():
    bound = 2 / 27**0.5 - 1e-7
    branch = bifur.follow_problem(Cubic(), [-1.0], 0, (-1, bound))
    assert branch.events == [] and branch.parameters[-1] == bound


def test_user_events_are_located_and_may_end_the_branch():
    events = [
        bifur.Condition("half", lambda u, p: u[0] + 0.5),
        bifur.Condition("zero", lambda u, p: u[0], True),
    ]
    branch = bifur.follow_problem(Cubic(), [-1.0], 0, (-1, 1), events=events)
    assert [(e.kind, e.name) for e in branch.events] == [("fold", ""), ("user", "half"), ("user", "zero")]
    assert [e.parameter for e in branch.events[1:]] == pytest.approx([0.375, 0], abs=1e-10)
    assert branch.stop_reasons == ("bound", "event")


def test_bratu_fold_converges_at_second_order_with_work_that_does_not_grow():
    stop = bifur.Condition("far", lambda u, p: u.max() - 3, terminal=True)
    branches = [bifur.follow_problem(Bratu(), np.zeros(n - 1), 0, (0, 4), events=[stop]) for n in (128, 256)]
    coarse, fine = (branch.events[0].parameter for branch in branches)
    assert (4 * fine - coarse) / 3 == pytest.approx(3.513830719125, abs=1e-8)
    assert branches[1].work.krylov_iterations == pytest.approx(branches[0].work.krylov_iterations, rel=0.1)


def test_a_problem_may_change_its_resolution_and_run_out_of_it():
    branch = bifur.follow_problem(Series(), [1.0, 0.0], 0.0, (0, 0.95))
    assert len(branch.states[0]) == 2 and len(branch.states[-1]) == 128
    assert [u.sum() for u in branch.states] == pytest.approx(1 / (1 - branch.parameters), abs=1e-6)
    assert branch.stop_reasons == ("bound", "resolution limit") and not branch.complete


def test_the_step_limit_is_named():
    branch = bifur.follow_problem(Cubic(), [-1.0], 0, (-9, 9), settings=bifur.Settings(max_steps=3))
    assert branch.stop_reasons == ("step limit", "step limit")


@pytest.mark.parametrize("options", [{"step": 0}, {"max_steps": 2.5}, {"min_step": 1.0}, {"tolerance": np.nan}])
def test_bad_settings_are_named(options):
    with pytest.raises(bifur.InputError, match=next(iter(options))):
        bifur.Settings(**options)
