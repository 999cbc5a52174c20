"""Questions answered with the toolkit. A study uses only the public interface of the other packages."""

from dynamics.runtime import interrupts as _interrupts  # noqa: F401  # first, since all else takes a while to load

__all__: list[str] = []
