"""Tables and figures."""

__all__: list[str] = []
