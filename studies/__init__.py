"""Questions answered with the toolkit. A study uses only the public interface of the other packages."""

__all__: list[str] = []
