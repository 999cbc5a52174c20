"""What a user may add to f."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, ParamSpec, Self, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from bifur.continuation.driver import Progress
from bifur.continuation.monitors import Monitor
from bifur.continuation.settings import Settings
from bifur.linalg.vectors import Array, Matrix
from dynamics.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = [
    "Conserved",
    "Events",
    "Function",
    "JacobianFunction",
    "Jvp",
    "Mass",
    "Measures",
    "Options",
    "Preconditioner",
    "Start",
    "Symmetries",
    "refuses_unknown_keywords",
]

Function: TypeAlias = Callable[[Array, float], ArrayLike]
Start: TypeAlias = ArrayLike | Mapping[str, float]
Jvp: TypeAlias = Callable[[Array, float, Array], ArrayLike]
JacobianFunction: TypeAlias = "Callable[[Array, float], ArrayLike | Matrix]"
Preconditioner: TypeAlias = "Callable[[Array], ArrayLike] | Jvp | Matrix | LinearOperator"
Mass: TypeAlias = "ArrayLike | Matrix"
Measures: TypeAlias = Mapping[str, Callable[[Array, float], float]]
Events: TypeAlias = Sequence[Monitor] | Measures
Conserved: TypeAlias = Sequence[Callable[[Array], float]]
Symmetries: TypeAlias = Sequence[Callable[[Array], ArrayLike]]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that `bifur.follow` describes, and that its relatives share."""

    jvp: Jvp | None = None
    jacobian: "JacobianFunction | None" = None
    preconditioner: "Preconditioner | None" = None
    mass: "Mass | None" = None
    measures: Measures = field(default_factory=dict)
    conserved: Conserved = ()
    symmetries: Symmetries = ()
    scale: ArrayLike | None = None
    parameter_name: str = "p"
    events: Events = ()
    stability: bool | None = None
    #: Only those that the user has given count.
    settings: Settings = field(default_factory=Settings)
    progress: Progress | None = None
    #: The names of the entries of u, which a `System` gives.
    variables: tuple[str, ...] = ()

    @classmethod
    def among(cls, arguments: Mapping[str, object]) -> Self:
        """The options among the arguments of a call, as `locals()` has them. None stands for the default."""
        given = {option.name: arguments.get(option.name) for option in fields(cls)}
        if not isinstance(given["settings"], Settings | None):
            raise InputError(f"settings must be a bifur.Settings, not {type(given['settings']).__name__}")
        return cls(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]


def refuses_unknown_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a misspelt keyword an `InputError` that lists the right ones."""
    parameters = inspect.signature(function).parameters
    keywords = ", ".join(name for name, parameter in parameters.items() if parameter.kind == parameter.KEYWORD_ONLY)

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if unknown := [name for name in kwargs if name not in parameters]:
            raise InputError(f"unknown option {unknown[0]!r}; the known ones are {keywords}")
        return function(*args, **kwargs)

    return checked
