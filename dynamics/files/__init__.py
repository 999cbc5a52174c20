"""Reading and writing fields."""

from dynamics.files.reading import read_field, write_field

__all__ = ["read_field", "write_field"]
