"""The few sizes by which the search for events judges all numbers. Each is a share, or a length in the scaled norm.

They follow from `SOLVED`, and each leaves room for what the one before can be magnified by. Where f is noisier than
double precision, its measured noise widens them at the place of use.
"""

__all__ = [
    "ALIKE",
    "FARTHEST",
    "FEW",
    "NEGLIGIBLE",
    "NONLINEAR",
    "ROUGH",
    "SHORT_OF",
    "SMALL",
    "SOLVED",
    "UNRESOLVED",
    "VANISHING",
    "VERY_FAR",
]

#: What Newton's method leaves of a point, with room for ten times its tolerance. Less than this has no sign.
SOLVED = 1e-9
#: Two results that differ by less are the same. An eigenvector or a difference quotient loses two more digits.
UNRESOLVED = 100 * SOLVED
#: A length or a motion that is under this cannot be told from none, so no shorter step shows anything more.
NEGLIGIBLE = 10 * UNRESOLVED
#: The error of the cubic through both ends of a step, and so of anything that has not been solved for.
ROUGH = 10 * NEGLIGIBLE
#: A test that is under this share of its usual size is at its zero, even if that was only placed roughly.
VANISHING = 10 * ROUGH
#: Things that agree to this share are of one kind. Those of two kinds differ by far more, and errors by far less.
ALIKE = 100 * VANISHING

#: A linear picture holds until the other terms reach this share, or until a direction has turned by this angle.
NONLINEAR = 0.3
#: A step covers this share of the way to a place that it must not pass, so that it closes in on that.
SHORT_OF = 0.7

#: In natural units. Nothing that a model is meant to describe lies this far from its start.
VERY_FAR = 1 / NEGLIGIBLE
#: And from here on, rounding has taken all digits of the start.
FARTHEST = 1e13

#: Up to so many modes, to look at each in turn costs less than one operation on arrays.
FEW = 8
#: Up to so many unknowns, dense matrices for many states at once cost less than any use of their structure.
SMALL = 24
