import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bifur.linalg.lobpcg import lobpcg


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans(), st.booleans())
def test_it_finds_the_lowest_eigenvalues_of_a_dense_solve(seed, count, is_complex, doubled):
    rng = np.random.default_rng(seed)
    size = 60
    diagonal = 1 + np.arange(size) ** 2 / 20
    coupling = rng.normal(size=(size, size)) + (1j * rng.normal(size=(size, size)) if is_complex else 0)
    matrix = np.diag(diagonal - 1.5) + (coupling + coupling.conj().T) / 30
    if doubled:  # every eigenvalue twice, as a symmetry makes them
        matrix, diagonal = np.kron(np.eye(2), matrix), np.tile(diagonal, 2)
    start = rng.normal(size=(len(matrix), count)).astype(matrix.dtype)
    values, vectors = lobpcg(matrix.__matmul__, start, diagonal, 1e-7, 400)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[:count], rtol=0, atol=1e-10)
    assert np.linalg.norm(matrix @ vectors - vectors * values, axis=0).max() < 1.1e-7
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(count), atol=1e-8)


def test_an_exact_start_costs_one_product():
    diagonal, calls = np.arange(1.0, 21), []

    def product(columns):
        calls.append(columns.shape)
        return diagonal[:, None] * columns

    values, _ = lobpcg(product, np.eye(20, 2), diagonal, 1e-9, 10)
    np.testing.assert_allclose(values, [1, 2])
    assert calls == [(20, 2)]
