"""A user's QuTiP operators, checked and turned into matrices with sampled coefficients."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from types import BuiltinFunctionType
from typing import Any

import numpy as np

from ...errors import InputError, shown
from ..grids import Floats, midpoints
from ..system import MAX_STATES, Matrix
from .coefficients import Coefficient, pulse_of, sampled

#: Beyond this size the products of elements would overflow.
_HUGE = 1e60


@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """An operator under the ``name`` that the user knows it by, such as ``c_ops[1]``.

    The ``coefficient`` multiplies a term of H, and the rate of a loss.
    """

    name: str
    matrix: Matrix
    coefficient: Coefficient | None = None


class Reader:
    """Reads operators in QuTiP's forms. All must have the ``dims`` of the first."""

    def __init__(self, end: float, args: Mapping[str, Any] | None, tlist: Any) -> None:
        if args is not None and not isinstance(args, Mapping):
            raise InputError(f"args must be a dict, got {shown(args)}")
        self.end, self.args, self.tlist = end, dict(args or {}), tlist
        self.dims: list[int] = []
        self._first = ""

    def matrix(self, name: str, operator: Any) -> Matrix:
        """Return the matrix of a constant operator, real if it can be."""
        if not hasattr(operator, "isket"):
            raise InputError(f"{name} must be one constant Qobj, got {shown(operator)}")
        if not operator.isoper or operator.dims[0] != operator.dims[1]:
            raise InputError(
                f"{name} must be a square operator, got a Qobj of type {operator.type!r} "
                f"with dims {operator.dims}"
            )
        if not self.dims:
            self.dims, self._first = list(operator.dims[0]), name
        if operator.dims[0] != self.dims:
            raise InputError(
                f"{name} has dims {operator.dims[0]}, but {self._first} has dims {self.dims}"
            )
        if operator.shape[0] > MAX_STATES:
            raise InputError(
                f"{name} with dims {self.dims} is too large to simulate: it has "
                f"{operator.shape[0]:,} states, and the engines take {MAX_STATES:,}"
            )
        matrix = operator.full()
        if not np.abs(matrix).max() < _HUGE:
            raise InputError(f"{name} has elements that are NaN or infinite")
        return matrix if matrix.imag.any() else matrix.real.copy()

    def _pairs(self, name: str, given: Any) -> Iterator[tuple[str, Any, Any]]:
        """Yield the name, operator and coefficient (or None) of each term of a sum."""
        import qutip

        if isinstance(given, qutip.QobjEvo):
            given = (qutip.QobjEvo(given, args=self.args) if self.args else given).to_list()
        listed = isinstance(given, list | tuple)
        if not listed or (len(given) == 2 and _is_coefficient(given[1])):
            entries = {name: given}
        else:
            entries = {f"{name}[{index}]": entry for index, entry in enumerate(given)}
        for label, entry in entries.items():
            pair = isinstance(entry, list | tuple) and len(entry) == 2
            operator, coefficient = entry if pair else (entry, None)
            if isinstance(entry, qutip.QobjEvo):
                yield from self._pairs(label, entry)
            elif isinstance(operator, qutip.Qobj):
                yield label, operator, coefficient
            else:
                raise InputError(
                    f"{label} must be a Qobj or a pair [Qobj, coefficient], got {shown(operator)}"
                )

    def _function(self, name: str, given: Any) -> Callable[[float], complex]:
        import qutip

        if isinstance(given, list | tuple | np.ndarray):
            if self.tlist is None:
                raise InputError(f"the coefficient of {name} is an array, which needs tlist")
            given, times = np.asarray(given), np.asarray(self.tlist, dtype=float)
            if times[0] > 1e-9 * self.end or times[-1] < (1 - 1e-9) * self.end:
                raise InputError(
                    f"tlist must reach from 0 to {self.end:g} for the coefficient of {name}, "
                    f"got {times[0]:g} to {times[-1]:g}"
                )
            return qutip.coefficient(given, tlist=times)
        if isinstance(given, int | float | complex):
            return lambda _: given
        if isinstance(given, np.ufunc | BuiltinFunctionType):
            return given  # QuTiP would ask for its signature, which compiled code may lack.
        return qutip.coefficient(given, args=self.args)

    def _term(self, name: str, operator: Any, given: Any, *, loss: bool) -> Term:
        matrix = self.matrix(name, operator)
        if given is None:
            return Term(name, matrix)
        try:
            function = self._function(name, given)
            coefficient = sampled(
                name, (lambda t: abs(function(t)) ** 2) if loss else function, self.end
            )
        except InputError:
            raise
        except Exception as error:
            reason = " ".join(str(error).split())
            raise InputError(f"the coefficient of {name} cannot be evaluated: {reason}") from error
        return Term(name, matrix * coefficient.scale ** (0.5 if loss else 1), coefficient)

    def hamiltonian(self, given: Any) -> list[Term]:
        """Return the terms of H, whose sum must be Hermitian at all times."""
        terms = [self._term(*each, loss=False) for each in self._pairs("H", given)]
        if not terms:
            raise InputError("H must hold at least one Qobj, got an empty list")
        pulse = pulse_of([t.coefficient for t in terms if t.coefficient], self.end, self.end)
        centres = midpoints(pulse.edges())
        times = np.append(
            centres[:: 1 + len(centres) // 200], np.arange(1, 51) * 0.618034 % 1 * self.end
        )
        _check_hermitian(terms, times)
        return terms

    def losses(self, given: Any) -> list[Term]:
        """Return the collapse operators."""
        if given is None:
            return []
        terms = []
        for index, entry in enumerate(given if isinstance(given, list | tuple) else [given]):
            pairs = list(self._pairs(f"c_ops[{index}]", entry))
            if len(pairs) != 1:
                raise InputError(
                    f"c_ops[{index}] must be one Qobj or one pair [Qobj, coefficient], "
                    f"got {len(pairs)} terms"
                )
            terms.append(self._term(*pairs[0], loss=True))
        return terms


def _is_coefficient(value: Any) -> bool:
    """Tell the second half of a pair [Qobj, coefficient] from the second term of a sum."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    return not hasattr(first, "dims")


def _check_hermitian(terms: list[Term], times: Floats) -> None:
    used = np.any([term.matrix for term in terms], axis=0)
    rows, columns = np.nonzero(used | used.T)
    elements = np.array([term.matrix[rows, columns] for term in terms])
    mirrored = np.array([term.matrix[columns, rows] for term in terms])
    factors = np.array(
        [t.coefficient(times) if t.coefficient else np.ones(len(times)) for t in terms]
    )
    varying = np.array([term.coefficient is not None for term in terms])
    # Sampled coefficients are good to some 1e-9, and constant terms to rounding.
    allowed = np.where(varying, 1e-7, 1e-11) @ np.abs(elements).max(axis=1, initial=0)
    for time, now in zip(times, factors.T if varying.any() else factors.T[:1], strict=False):
        skew = now @ elements - (now @ mirrored).conj()
        if (worst := np.abs(skew).max(initial=0)) > allowed:
            at = np.abs(skew).argmax()
            own = np.abs(now * elements[:, at] - (now * mirrored[:, at]).conj())
            when = f" at t={time:g}" if varying.any() else ""
            cause = f", from {terms[own.argmax()].name}" if len(terms) > 1 else ""
            raise InputError(
                f"H is not Hermitian{when}: H − H† has an element of size {worst:.3g}{cause}; "
                "add the conjugate term, and give losses as c_ops"
            )
