"""The data of a tomography: how often each sequence of outcomes followed each circuit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, shown
from ..instrument.arrays import frozen
from .circuits import GATES, Circuit
from .protocol import MAX_READOUTS, Protocol, is_product

MAX_COUNT = 10**14
MAX_OUTCOMES = 16
MAX_STRING_OUTCOMES = 200_000_000
"""The most outcomes in all the different strings together."""

Strings = tuple[np.ndarray, np.ndarray]
"""The different strings of one circuit, [row, readout], and how often each occurred."""

_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def _whole_numbers(name: str, value: Any, largest: float = MAX_COUNT) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of whole numbers, got {shown(value)}")
    wrong = ~((array >= 0) & (array <= largest) & (array == np.round(array)))
    if wrong.any():
        raise InputError(
            f"{name} must hold whole numbers from 0 to {largest:g}, got {array[wrong].flat[0]}"
        )
    return frozen(array.astype(np.uint8 if largest < MAX_OUTCOMES else np.int64))


def check_protocol(protocol: Any) -> Protocol:
    """Return ``protocol`` if it is one, and the paper's for None."""
    if not isinstance(protocol, Protocol | None):
        raise InputError(f"protocol must be a Protocol, got {shown(protocol)}")
    return protocol or Protocol.paper()


def merged(outcomes: np.ndarray, times: np.ndarray) -> Strings:
    """Return the rows that occurred, sorted, with the ``times`` of equal ones added up."""
    rows = np.ascontiguousarray(outcomes[times > 0], np.uint8)
    _, first, where = np.unique(rows.view(f"V{rows.shape[1]}"), True, True)
    totals = np.zeros(len(first), np.int64)
    np.add.at(totals, where.ravel(), times[times > 0])
    return frozen(rows[first]), frozen(totals)


class Counts:
    """Counts of a tomography, with the protocol that produced them.

    Parameters
    ----------
    array
        Whole numbers indexed [state, gate, first outcome, second outcome]. Settings may differ
        in their shots, and one that was not run is all zeros. With ``heralded`` or ``strings``
        it may be None.
    protocol
        The states and gates; the paper's by default.
    provenance
        Where the counts came from, in values that JSON can hold.
    calibration
        Counts of one qubit's calibration circuits, which start in g, apply gates and measure
        once: ``{("x", "h"): [4100, 4092], …}``, with the gates in order of time. They are used
        by ``method="auto"`` and ``spam="fit"``.
    heralded
        Counts indexed [state, gate, herald, first, second], of one qubit that was read before
        its preparation. ``array`` holds the shots that are kept, those with herald 0.
    strings
        Three or more readouts of one qubit in a row, with id or x between them:
        ``{("g", ("x", "id")): (outcomes[row, readout], times[row]), …}``.
    clouds
        What IQ clouds say of the readouts. ``"first"`` and ``"second"`` hold the chance
        [outcome, level] that a level's cloud falls to each outcome, ``"std"`` the standard error
        of their difference, and ``"moved"`` whether that difference matters.
    order
        The circuits, as (state, gates), in the order in which one job looped over them. A
        calibration circuit has the state None, and None is a circuit of another experiment.
    """

    def __init__(
        self,
        array: Any,
        protocol: Protocol | None = None,
        provenance: Mapping[str, Any] | None = None,
        calibration: Mapping[tuple[str, ...], Any] | None = None,
        *,
        heralded: Any = None,
        strings: Mapping[Any, Any] | None = None,
        clouds: Mapping[str, Any] | None = None,
        order: Sequence[Any] | None = None,
    ) -> None:
        self.protocol = check_protocol(protocol)
        tables = {"provenance": provenance, "calibration": calibration, "strings": strings}
        for name, value in (tables | {"clouds": clouds}).items():
            if not isinstance(value, Mapping | None):
                raise InputError(f"{name} must be a dictionary, got {shown(value)}")
        if self.protocol.dimension != 2 and (strings or heralded is not None):
            raise InputError("heralds and strings of readouts are for a single qubit")
        self.provenance = dict(provenance or {})
        named = (self._string(*item) for item in (strings or {}).items())
        self.strings = {circuit: rows for circuit, rows in named if len(rows[1])}
        self.heralded = None if heralded is None else self._table("heralded", heralded, 3)
        self.array = self._settings(array)
        if not self.total_shots:
            kept = "" if heralded is None else " with herald 0"
            raise InputError(f"counts must hold at least one shot{kept}, got only zeros")
        self.calibration = dict(self._circuit(*item) for item in (calibration or {}).items())
        self.clouds = None if clouds is None else self._clouds(clouds)
        self.order = None if order is None else _order(order)

    def _table(self, name: str, value: Any, readouts: int) -> np.ndarray:
        shape = value.shape if isinstance(value, np.ndarray) else _whole_numbers(name, value).shape
        if shape != (*self.protocol.shape, *shape[-1:] * readouts):
            axes = ", ".join([*map(str, self.protocol.shape), *["outcomes"] * readouts])
            raise InputError(f"{name} must have shape ({axes}), got {shape}")
        check_integer("the number of outcomes", shape[-1], at_least=2, at_most=MAX_OUTCOMES)
        return _whole_numbers(name, value)

    def _settings(self, array: Any) -> np.ndarray:
        needed = 1 + max((int(rows.max()) for rows, _ in self.strings.values()), default=0)
        if array is None and self.heralded is not None:
            array = self.heralded[:, :, 0]
        elif array is None and self.strings:
            array = np.zeros((*self.protocol.shape, *[max(2, needed)] * 2))
        table = self._table("counts", array, 2)
        if self.heralded is not None and not np.array_equal(table, self.heralded[:, :, 0]):
            raise InputError("with heralded, array must be None or the counts with herald 0")
        if needed > table.shape[-1]:
            raise InputError(f"the strings have more outcomes than the {table.shape[-1]} of array")
        total = sum(rows.size for rows, _ in self.strings.values())
        check_integer("the number of outcomes in strings", total, at_most=MAX_STRING_OUTCOMES)
        return table

    def _string(self, key: Any, value: Any) -> tuple[Circuit, Strings]:
        match key, value:
            case (state, tuple(gates)), (outcomes, times):
                name = f"the strings of {shown(key)}"
            case _:
                raise InputError(
                    "strings must map (state, tuple of gates) to (outcomes, times), "
                    f"got the entry {shown(key)}"
                )
        check_choice("state", state, self.protocol.state_names)
        for gate in set(gates):
            check_choice("gate of a string", gate, {"id", "x"} & {*self.protocol.gate_names})
        check_integer("the readouts of a string", len(gates) + 1, at_least=3, at_most=MAX_READOUTS)
        rows, times = _whole_numbers(name, outcomes, MAX_OUTCOMES - 1), _whole_numbers(name, times)
        if times.ndim != 1 or rows.shape != (len(times), len(gates) + 1):
            raise InputError(
                f"{name} need outcomes of shape (rows, {len(gates) + 1}) and times of shape "
                f"(rows,), got {rows.shape} and {times.shape}"
            )
        return Circuit(state, gates), merged(rows, times)

    def _circuit(self, gates: Any, counts: Any) -> tuple[tuple[str, ...], np.ndarray]:
        if not isinstance(gates, tuple) or self.protocol.dimension != 2:
            raise InputError(
                f"a calibration circuit is a tuple of one qubit's gate names, got {shown(gates)}"
            )
        array = _whole_numbers(f"calibration {shown(gates)}", counts)
        if array.shape != (self.outcomes,):
            raise InputError(
                f"calibration {shown(gates)} must hold {self.outcomes} counts, got {shown(counts)}"
            )
        return tuple(check_choice("gate", gate, GATES) for gate in gates), array

    def _clouds(self, clouds: Mapping[str, Any]) -> dict[str, Any]:
        try:
            arrays = np.array([clouds[key] for key in ("first", "second", "std")], float)
            sound = arrays.shape[1:] == (self.outcomes,) * 2 and bool((arrays >= 0).all())
            sound = sound and np.allclose(arrays[:2].sum(axis=1), 1, atol=1e-4)
            sound = sound and bool(arrays[2].max() <= 1 and np.linalg.cond(arrays[0]) < 1e3)
            moved = bool(clouds["moved"])
        except (KeyError, TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError(
                "clouds needs moved, std, and first and second as invertible probabilities "
                f"[outcome, level] of {self.outcomes} levels, got {shown(clouds)}"
            )
        return {
            "moved": moved,
            **dict(zip(("first", "second", "std"), frozen(arrays), strict=True)),
        }

    @property
    def outcomes(self) -> int:
        """The number of outcomes of one measurement."""
        return self.array.shape[-1]

    @property
    def shots(self) -> np.ndarray:
        """The shots of each setting, indexed [state, gate]."""
        return self.array.sum(axis=(2, 3))

    @property
    def total_shots(self) -> int:
        """The shots of all settings and strings, without those that a herald dropped."""
        return int(self.array.sum() + sum(times.sum() for _, times in self.strings.values()))

    @property
    def dropped(self) -> float | None:
        """The share of the shots whose herald was not 0; None without a herald."""
        if self.heralded is None:
            return self.provenance.get("dropped")  # Strings are stored after their selection.
        return float(1 - self.array.sum() / self.heralded.sum())

    @property
    def frequencies(self) -> np.ndarray:
        """The counts divided by the shots of their setting; zero where it was not run."""
        return self.array / np.maximum(self.shots, 1)[:, :, None, None]

    def replace(self, **changes: Any) -> "Counts":
        """Return these counts with other values for some arguments of the constructor."""
        for name in changes:
            check_choice("argument", name, vars(self))
        return Counts(**vars(self) | changes)

    def marginal(self, part: int) -> "Counts":
        """Return the counts of one system of a product protocol, summed over the others."""
        parts = self.protocol.parts
        outcomes = [p.dimension for p in parts]
        if not is_product(self.protocol) or np.prod(outcomes) != self.outcomes:
            raise InputError(
                "a marginal needs a product protocol, with nothing replaced and one outcome per "
                "level"
            )
        part = check_integer("part", part, at_most=len(parts) - 1)
        states, gates = zip(*(p.shape for p in parts), strict=True)
        split = self.array.reshape(*states, *gates, *outcomes, *outcomes)
        others = tuple(axis for axis in range(split.ndim) if axis % len(parts) != part)
        return Counts(split.sum(axis=others), parts[part], self.provenance | {"part": part})

    def to_dict(self) -> dict[str, Any]:
        """Return the counts as plain lists and numbers, ready for JSON."""
        data: dict[str, Any] = {
            "array": self.array.tolist(),
            "protocol": self.protocol.to_dict(),
            "provenance": self.provenance,
            "calibration": [[list(gates), c.tolist()] for gates, c in self.calibration.items()],
        }
        if self.heralded is not None:
            data["heralded"] = self.heralded.tolist()
        if self.strings:
            data["strings"] = [
                [state, list(gates), [row.tobytes().decode() for row in _DIGITS[rows]], n.tolist()]
                for (state, gates), (rows, n) in self.strings.items()
            ]
        if self.clouds:
            data["clouds"] = {key: np.asarray(v).tolist() for key, v in self.clouds.items()}
        if self.order is not None:
            data["order"] = [circuit and [circuit[0], list(circuit[1])] for circuit in self.order]
        return data

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Counts":
        """Undo :meth:`to_dict`."""
        strings = {
            (state, tuple(gates)): ([[int(digit, 16) for digit in row] for row in rows], times)
            for state, gates, rows, times in data.get("strings", ())
        }
        return Counts(
            data["array"],
            Protocol.from_dict(data["protocol"]),
            data["provenance"],
            {tuple(gates): counts for gates, counts in data["calibration"]},
            strings=strings,
            **{key: data.get(key) for key in ("heralded", "clouds", "order")},
        )

    def __repr__(self) -> str:
        kinds = {
            "settings": self.shots[self.shots > 0],
            "strings": np.array([times.sum() for _, times in self.strings.values()]),
        }
        parts = [
            f"{len(shots)} {kind} of {shots.min():,}"
            + (f" to {shots.max():,} shots" if np.ptp(shots) else " shots")
            for kind, shots in kinds.items()
            if len(shots)
        ]
        return f"<Counts: {', '.join(parts)}, {self.outcomes} outcomes>"


def _order(order: Any) -> tuple[Circuit | None, ...]:
    try:
        if any(isinstance(item, str) or (item and isinstance(item[1], str)) for item in order):
            raise TypeError
        return tuple(item and Circuit(item[0], tuple(item[1])) for item in order)
    except (TypeError, IndexError, KeyError):
        raise InputError(
            f"order must list circuits as (state, tuple of gates) or None, got {shown(order)}"
        ) from None
