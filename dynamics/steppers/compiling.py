"""Compiles pointwise NumPy into one loop, by calling it on stand-ins that write down its arithmetic for LLVM.

This takes a few hundredths of a second. numba needs longer to import than a run of some hundred steps takes.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, partialmethod
from typing import Any, Literal

__all__ = ["Kind", "Part", "compile_loop"]

#: Changes arrays in place. Its arguments are an index, an array, and further arrays or numbers.
Part = Callable[..., None]
#: A weight has one entry for each two of the first array, which are a real and an imaginary part.
Kind = Literal["number", "array", "weight"]

LANES = 16
_COMPILING = threading.Lock()


def compile_loop(part: Part, kinds: tuple[Kind, ...]) -> Callable[..., None] | None:
    """A C function of the length and the arguments of `part`, or None where the system allows no compiling."""
    with _COMPILING:
        return _compile(part, kinds)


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
