"""Linear algebra for Jacobians that are dense, sparse or matrix-free. It knows of no branch.

`jacobian` holds the derivative at one point, `solvers` its bordered and shifted systems, and `eigenvalues` its
spectrum.
`gmres`, `conjugate_gradients` and `lobpcg` are the iterations, and `roots` finds the zero of a function.
"""
