"""Spots at a fixed wavenumber as a SciPy user would write them, for the peers: cosine series by DCT."""

import numpy as np
from scipy.fft import dctn, idctn, next_fast_len

import bifur
from dynamics import OhtaKawasaki


class CosineCell:
    """A quarter of the rectangular cell of two spots, with the modes up to `harmonics` · k, free of aliasing."""

    def __init__(self, gamma: float, k: float, harmonics: float) -> None:
        steps = np.array([k * 3**0.5 / 2, k / 2])
        self.shape = tuple(next_fast_len(int(2 * harmonics * k / step) + 1, real=True) for step in steps)
        i, j = np.indices(self.shape)
        size = np.hypot(i * steps[0], j * steps[1])
        self.used = (size > 0) & (size <= harmonics * k * (1 + 1e-9)) & ((i + j) % 2 == 0)
        self.model, self.k, self._steps = OhtaKawasaki(gamma), k, steps
        self.symbol = self.model.symbol(size[self.used])
        self._root = np.sqrt(i.size)
        #: The same S(k) + c as bifur's.
        self.preconditioner = np.ones_like(self.symbol)

    def residual(self, a: np.ndarray, m: float) -> np.ndarray:
        """S a + W′(u), for coefficients whose norm is the root mean square of u − m."""
        spectrum = np.zeros(self.shape)
        spectrum[self.used] = a * self._root
        u = m + idctn(spectrum, norm="ortho", overwrite_x=True)
        return self.symbol * a + dctn(u * (u * u - 1), norm="ortho", overwrite_x=True)[self.used] / self._root

    def start(self, m: float) -> np.ndarray:
        """Spots at m, handed over from bifur and then converged here."""
        field = bifur.pattern_field(bifur.follow_pattern(self.model, "spots", m, (m, m + 1e-9), self.k), 0)
        u = field.sample((np.moveaxis(np.indices(self.shape), 0, -1) + 0.5) / self.shape * np.pi / self._steps)
        self.preconditioner = 1 / (self.symbol + max((3 * u**2 - 1).mean(), u.var() - 2 / self.model.gamma))
        a = dctn(u, norm="ortho")[self.used] / self._root
        for _ in range(3000):
            a -= 0.2 * self.preconditioner * self.residual(a, m)
        return a
