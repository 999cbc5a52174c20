"""Writes a sympy expression as a formula that `parsing` reads."""

from numbers import Real
from typing import Any

from bifur.systems.parsing import MAX_DEPTH, MAX_LENGTH, NAME
from dynamics.errors import InputError

__all__ = ["formula", "name_of"]


def name_of(key: object) -> str:
    """The name that a string or a sympy symbol stands for."""
    name = getattr(key, "name", None) if getattr(key, "is_Symbol", False) else key
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(f"{str(key)[:40]!r} is no name; use letters, digits and underscores")
    return name


def formula(expression: object) -> str:
    """A string as it is, and a number or a sympy expression as text with all its digits."""
    if isinstance(expression, str):
        return expression
    if hasattr(expression, "is_Symbol"):
        return _text(expression, 0)
    if isinstance(expression, Real):
        return _number(expression)
    raise InputError(f"it must be a string, a number or a sympy expression, not {type(expression).__name__}")


def _number(value: Any) -> str:
    try:
        return repr(float(value))
    except OverflowError:
        raise InputError("a constant in it is too large, or undefined") from None


def _text(expression: Any, depth: int) -> str:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep")
    kind = type(expression).__name__
    if expression.is_Symbol:
        return name_of(expression)
    if not expression.args:
        if not (expression.is_number and expression.is_finite and expression.is_real):
            raise InputError(f"{expression} is not a real number; for a name, use Symbol({str(expression)!r})")
        return str(expression) if expression.is_Integer and abs(expression) < 10**15 else _number(expression)
    if kind == "Piecewise":
        *cases, (text, last) = ((_text(value, depth + 1), test) for value, test in expression.args)
        if last != True or not all(test.is_Relational for _, test in cases):  # noqa: E712
            raise InputError("a Piecewise needs one inequality for each case, and True for the last")
        for value, test in reversed(cases):
            text = f"where({_text(test.lhs, depth + 1)} {test.rel_op} {_text(test.rhs, depth + 1)}, {value}, {text})"
        return text
    arguments = expression.args[:1] if kind == "Heaviside" else expression.args
    parts = [_text(argument, depth + 1) for argument in arguments]
    if sum(map(len, parts)) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters")
    if kind == "Add":
        return " + ".join(parts)
    if kind in ("Mul", "Pow"):
        bare = ("Symbol",) if kind == "Pow" else ("Symbol", "Pow", "Integer", "Float", "NegativeOne")
        wrapped = [
            part if type(argument).__name__ in bare or part.isdigit() else f"({part})"
            for argument, part in zip(arguments, parts, strict=True)
        ]
        return ("*" if kind == "Mul" else "^").join(wrapped)
    return f"{kind}({', '.join(parts)})"
