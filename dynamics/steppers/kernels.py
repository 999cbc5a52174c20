"""The pointwise work of ETDRK4, each part in one pass over flat real arrays.

The parts are plain NumPy. For a long run each is compiled into one loop, by calling it on stand-ins that write down
its arithmetic for LLVM. Both ways do the same operations in the same order, so they round alike. This takes a few
hundredths of a second, where numba needs longer to import than a run of some hundred steps takes.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, partial, partialmethod
from typing import Any, Literal

import numpy as np

from dynamics.transforms import Array

__all__ = ["bind", "cubic", "first", "fourth", "second", "third"]

#: Changes arrays in place. Its arguments are an index, an array, and further arrays or numbers.
Part = Callable[..., None]
#: A weight has one entry for each two of the first array, which are a real and an imaginary part.
Kind = Literal["number", "array", "weight"]

LANES = 16
_COMPILING = threading.Lock()


def cubic(i: Any, u: Array, square: float, cube: float) -> None:
    """The nonlinear part of W′, if that is a cubic."""
    x = u[i]
    u[i] = (cube * x + square) * x * x


def first(i: Any, n: Array, v: Array, kept: Array, half: Array, kick: Array) -> None:
    """In each stage `n` comes as the nonlinear term of the last state, and leaves as the next state."""
    kept[i] = n[i]
    n[i] = half[i] * v[i] + kick[i] * n[i]


def second(i: Any, n: Array, v: Array, kept: Array, half: Array, kick: Array, early: Array, middle: Array) -> None:
    """From here on `v` gathers the result, and `kept` is what the third stage needs of the start."""
    drift, push = half[i] * v[i], kick[i] * kept[i]
    v[i] = half[i] * drift + early[i] * kept[i] + middle[i] * n[i]
    kept[i] = half[i] * (drift + push) - push
    n[i] = drift + kick[i] * n[i]


def third(i: Any, n: Array, v: Array, kept: Array, kick: Array, middle: Array) -> None:
    """The estimate of the end of the step."""
    v[i] += middle[i] * n[i]
    n[i] = kept[i] + (kick[i] + kick[i]) * n[i]


def fourth(i: Any, n: Array, v: Array, late: Array) -> None:
    """The result, from which the next step starts."""
    v[i] += late[i] * n[i]
    n[i] = v[i]


def bind(part: Part, *arguments: Array | float, compiled: bool) -> Callable[[], None]:
    """A call of `part` on these arguments. Where the system allows no compiling, it is left to NumPy."""
    size = np.size(arguments[0])
    kinds = tuple(_kind(argument, size) for argument in arguments)
    with _COMPILING:
        loop = _compile(part, kinds) if compiled else None
    if loop is None:
        spread = (np.repeat(a, 2) if kind == "weight" else a for a, kind in zip(arguments, kinds, strict=True))
        return partial(part, slice(None), *spread)
    # Such a pointer keeps its array alive.
    passed = (a.ctypes.data_as(ctypes.c_void_p) if isinstance(a, np.ndarray) else ctypes.c_double(a) for a in arguments)
    return partial(loop, ctypes.c_int64(size), *passed)


def _kind(argument: Array | float, size: int) -> Kind:
    """Compiled loops check no bounds, so this does."""
    if not isinstance(argument, np.ndarray):
        return "number"
    if argument.dtype != float or not argument.flags.c_contiguous or argument.shape not in ((size,), (size / 2,)):
        raise ValueError(f"a part needs flat, contiguous arrays of {size} floats, or of half as many")
    return "array" if argument.size == size else "weight"


class _Body:
    """The instructions of a loop that takes `lanes` entries at a time, from the index %i on."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.type = lanes, f"<{lanes} x double>"
        self.lines: list[str] = []

    def add(self, instruction: str) -> "_Value":
        name = f"%x{self.lanes}.{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return _Value(self, name)

    def repeat(self, vector: "_Value", length: int) -> "_Value":
        """Fill the lanes from a shorter vector, as `numpy.repeat` does."""
        short, picks = f"<{length} x double>", ", ".join(f"i32 {j * length // self.lanes}" for j in range(self.lanes))
        return self.add(f"shufflevector {short} {vector}, {short} undef, <{self.lanes} x i32> <{picks}>")


class _Value:
    """A stand-in for some numbers. Without flags for fast arithmetic, LLVM neither fuses nor reorders it."""

    def __init__(self, body: _Body, name: str) -> None:
        self.body, self.name = body, name

    def __str__(self) -> str:
        return self.name

    def _apply(self, operation: str, other: "_Value") -> "_Value":
        return self.body.add(f"{operation} {self.body.type} {self}, {other}")

    __add__, __sub__, __mul__ = (
        partialmethod(_apply, "fadd"),
        partialmethod(_apply, "fsub"),
        partialmethod(_apply, "fmul"),
    )


class _Array:
    """A stand-in for an array or a weight."""

    def __init__(self, body: _Body, name: str, kind: Kind) -> None:
        self.body, self.name, self.kind = body, name, kind

    def _address(self, i: _Value) -> _Value:
        return self.body.add(f"getelementptr double, ptr {self.name}, i64 {i}")

    def __getitem__(self, i: _Value) -> _Value:
        if self.kind == "array":
            return self.body.add(f"load {self.body.type}, ptr {self._address(i)}, align 8")
        length, address = self.body.lanes // 2, self._address(self.body.add(f"lshr i64 {i}, 1"))
        return self.body.repeat(self.body.add(f"load <{length} x double>, ptr {address}, align 8"), length)

    def __setitem__(self, i: _Value, value: _Value) -> None:
        self.body.lines.append(f"store {self.body.type} {value}, ptr {self._address(i)}, align 8")


def _loop(part: Part, kinds: tuple[Kind, ...], lanes: int, before: str, start: str) -> str:
    """A loop that follows the block `before`, and runs from `start` for as long as `lanes` entries are left."""
    body = _Body(lanes)
    stand_ins = [
        body.repeat(body.add(f"bitcast double %a{j} to <1 x double>"), 1)
        if kind == "number"
        else _Array(body, f"%a{j}", kind)
        for j, kind in enumerate(kinds)
    ]
    part(_Value(body, f"%i{lanes}"), *stand_ins)
    instructions = "\n".join(body.lines)
    return f"""
        br label %test{lanes}
    test{lanes}:
        %i{lanes} = phi i64 [{start}, %{before}], [%next{lanes}, %body{lanes}]
        %next{lanes} = add i64 %i{lanes}, {lanes}
        %fits{lanes} = icmp sle i64 %next{lanes}, %size
        br i1 %fits{lanes}, label %body{lanes}, label %done{lanes}
    body{lanes}:
        {instructions}
        br label %test{lanes}
    done{lanes}:"""


def _source(part: Part, kinds: tuple[Kind, ...]) -> str:
    """A wide loop, and a narrow one for the entries that it leaves over."""
    parameters = ", ".join(f"{'double' if kind == 'number' else 'ptr noalias'} %a{j}" for j, kind in enumerate(kinds))
    wide = _loop(part, kinds, LANES, "entry", "0")
    narrow = _loop(part, kinds, 2 if "weight" in kinds else 1, f"done{LANES}", f"%i{LANES}")
    return f"define void @part(i64 %size, {parameters}) nounwind {{\nentry:{wide}{narrow}\nret void\n}}"


@cache
def _compile(part: Part, kinds: tuple[Kind, ...]) -> Callable[..., None] | None:
    try:
        import llvmlite.binding as llvm  # type: ignore[import-untyped]

        llvm.check_jit_execution()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        features = llvm.get_host_cpu_features().flatten()
    except (ImportError, OSError, RuntimeError):
        return None
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The loops wait for memory, so optimising them would only double the time of compiling.
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=0, jit=True)
    # A context of its own, since the global one may be in use by numba in another thread.
    module = llvm.parse_assembly(_source(part, kinds), llvm.create_context())
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    types = (ctypes.c_double if kind == "number" else ctypes.c_void_p for kind in kinds)
    loop: Any = ctypes.CFUNCTYPE(None, ctypes.c_int64, *types)(engine.get_function_address("part"))
    loop.engine = engine  # which owns the code
    return loop
