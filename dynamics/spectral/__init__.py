"""Fourier `transforms` by `fftw`, the `wisdom` that makes them repeatable, and the wave vectors of `grids`."""
