"""The amplitude theory, derived from the PDE with sympy.

Follows section 2 of Choksi, Maras and Williams (2011). Only the PDE and the three modes are put in.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from amplitude.theory import Family

__all__ = ["AMPLITUDES", "BETA", "Derivation", "SymbolicFamily", "derive"]

AMPLITUDES = sp.symbols("a b c", real=True)
BETA = sp.Symbol("beta", real=True)

# A field on the hexagonal lattice is a Laurent polynomial in zⱼ = exp(i kⱼ·x), with |k|² = γ = 2 at onset.
_Z = sp.symbols("z1 z2")
_K = sp.Matrix([[sp.sqrt(2), 0], [-1 / sp.sqrt(2), sp.sqrt(6) / 2]])
# In s = √2 β every coefficient is rational, and sympy can factor.
_S = sp.Symbol("s", real=True)


@dataclass(frozen=True)
class SymbolicFamily:
    """A family of fixed points as expressions in `BETA`. `only_at` is the one β at which it exists, if so."""

    family: Family
    amplitudes: tuple[sp.Expr, ...]
    lyapunov: sp.Expr
    eigenvalues: tuple[sp.Expr, ...]
    only_at: sp.Expr | None = None


@dataclass(frozen=True)
class Derivation:
    """The ODE and V in `AMPLITUDES` and `BETA`, the fixed points, and the thresholds in closed form."""

    velocity: tuple[sp.Expr, ...]
    lyapunov: sp.Expr
    families: tuple[SymbolicFamily, ...]
    thresholds: dict[str, sp.Expr]


@cache
def derive() -> Derivation:
    """Carry out the derivation. It takes a few seconds."""
    velocity = _project_pde()
    lyapunov = _potential_of(velocity)
    families = _families(velocity, lyapunov)
    return Derivation(velocity, lyapunov, families, _thresholds(families))


def _laplacian(field: sp.Expr) -> sp.Expr:
    def derivative(f: sp.Expr, axis: int) -> sp.Expr:
        return sp.I * sum(_K[j, axis] * z * f.diff(z) for j, z in enumerate(_Z))

    return sp.expand(sum(derivative(derivative(field, axis), axis) for axis in range(2)))


def _average(field: sp.Expr) -> sp.Expr:
    return sp.expand(field).coeff(_Z[0], 0).coeff(_Z[1], 0)


def _project_pde() -> tuple[sp.Expr, ...]:
    """Project u_t on each mode, and keep the leading order in m*, which is the third."""
    small = sp.Symbol("mstar", positive=True)
    gamma, m = 2 / (1 - 3 * small**2), BETA * small
    modes = [(z + 1 / z) / sp.sqrt(2) for z in (_Z[0], _Z[1], _Z[0] * _Z[1])]
    u = m + small * sum(x * mode for x, mode in zip(AMPLITUDES, modes, strict=True))
    u_t = sp.expand(-_laplacian(_laplacian(u)) / gamma**2 + _laplacian(sp.expand(u**3 - u)) - (u - m))
    return tuple(sp.limit(sp.cancel(_average(u_t * mode) / small**3), small, 0).expand() for mode in modes)


def _potential_of(velocity: tuple[sp.Expr, ...]) -> sp.Expr:
    """V with −∇V = velocity, by integrating along the ray from the origin."""
    t = sp.Dummy()
    ray = {x: t * x for x in AMPLITUDES}
    work = sum(x * v.xreplace(ray) for x, v in zip(AMPLITUDES, velocity, strict=True))
    return -sp.integrate(sp.expand(work), (t, 0, 1))


def _families(velocity: tuple[sp.Expr, ...], lyapunov: sp.Expr) -> tuple[SymbolicFamily, ...]:
    """Solve within each subspace that a symmetry singles out."""
    a, _, c = AMPLITUDES
    zero = sp.Integer(0)
    shapes = {
        Family.UNIFORM: ((zero, zero, zero), []),
        Family.STRIPES: ((a, zero, zero), [a]),
        Family.TRIANGLES: ((a, a, zero), [a, BETA]),  # two equations in one amplitude, so β is not free
        Family.SPOTS: ((a, a, a), [a]),
        Family.MIXED: ((a, a, c), [a, c]),
    }
    hessian = sp.hessian(lyapunov, AMPLITUDES)
    families = []
    for family, (shape, unknowns) in shapes.items():
        inside = dict(zip(AMPLITUDES, shape, strict=True))
        equations = [sp.factor(v.xreplace(inside)) for v in velocity]
        spectrum = _eigenvalues(hessian.xreplace(inside))
        for root in _proper_roots(equations, unknowns, family):
            amplitudes = tuple(sp.factor(x.subs(root)) for x in shape)
            value = sp.factor(sp.expand(lyapunov.xreplace(inside).subs(root)))
            eigenvalues = tuple(sp.factor(sp.expand(e.subs(root))) for e in spectrum)
            families.append(SymbolicFamily(family, amplitudes, value, eigenvalues, root.get(BETA)))
    return tuple(families)


def _eigenvalues(matrix: sp.Matrix) -> list[sp.Expr]:
    """The symmetry splits the characteristic polynomial. Unless it is factored first, sympy solves a cubic."""
    x = sp.Dummy()
    polynomial = (matrix.subs(BETA, _S / sp.sqrt(2)) - x * sp.eye(3)).det(method="berkowitz").expand()
    factors = sp.factor_list(polynomial)[1]
    roots = [root for factor, power in factors for root in power * sp.roots(factor, x, multiple=True)]
    return [root.subs(_S, sp.sqrt(2) * BETA) for root in roots]


def _proper_roots(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], family: Family
) -> list[dict[sp.Symbol, sp.Expr]]:
    """The roots that belong to no more symmetric family, one of each translated pair, lowest spots first."""
    if not unknowns:
        return [{}]
    a, _, c = AMPLITUDES
    rational = [sp.expand(e.subs(BETA, _S / sp.sqrt(2))) for e in equations if e != 0]
    if BETA in unknowns:
        roots = sp.solve(equations, unknowns, dict=True)
    else:
        roots = sp.solve(rational, unknowns, dict=True, check=False, simplify=False)
    roots = [{x: value.subs(_S, sp.sqrt(2) * BETA) for x, value in root.items()} for root in roots]
    roots = [root for root in roots if root.get(a, 0) != 0]
    roots = [root for root in roots if c not in root or sp.expand(root[c] ** 2 - root[a] ** 2) != 0]
    roots.sort(key=lambda root: float(root[a].subs(BETA, sp.Rational(1, 10))))
    return roots if family == Family.SPOTS else roots[-1:]


def _positive_zeros(expression: sp.Expr) -> list[sp.Expr]:
    return sorted((root for root in sp.solve(expression, BETA) if root.is_positive), key=float)


def _thresholds(families: tuple[SymbolicFamily, ...]) -> dict[str, sp.Expr]:
    uniform, stripes, spots = (
        next(f for f in families if f.family == name) for name in (Family.UNIFORM, Family.STRIPES, Family.SPOTS)
    )

    def marginal(family: SymbolicFamily) -> list[sp.Expr]:
        return sorted({root for e in set(family.eigenvalues) for root in _positive_zeros(e)}, key=float)

    spots_marginal = marginal(spots)
    return {
        "spots_unstable": spots_marginal[0],
        "stripes_spots": _positive_zeros(stripes.lyapunov - spots.lyapunov)[0],
        "stripes_unstable": marginal(stripes)[0],
        "uniform_unstable": marginal(uniform)[0],
        "spots_uniform": _positive_zeros(spots.lyapunov - uniform.lyapunov)[0],
        "spots_fold": spots_marginal[-1],
    }
