"""Linear algebra for Jacobians that are dense, sparse or matrix-free. It knows of no branch.

`jacobian` holds the derivative at one point, `blocks` joins several, and `solvers` has bordered and shifted systems.
`eigenvalues` and `rightmost` give its spectrum. `differences`, `sparsity` and `taylor` find derivatives.
`gmres`, `conjugate_gradients` and `lobpcg` are the iterations, and `roots` finds the zero of a function.
"""
