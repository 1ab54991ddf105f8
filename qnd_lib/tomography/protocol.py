"""The experiment: prepare a state, measure, apply a gate, measure again."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, shown
from ..instrument.arrays import density_matrix, from_pairs, frozen, to_pairs
from ..instrument.instrument import Instrument, check_instrument
from .circuits import GATES, STATES, Circuit, on_each_pair_of_levels
from .operations import by_name, channel, unitary, widened

MAX_DIMENSION = 8
MAX_SETTINGS = 100_000
MAX_GATES = 2000
MAX_READOUTS = 1000


def _check_size(states: int, gates: int) -> None:
    check_integer("the number of gates", gates, at_most=MAX_GATES)
    check_integer("the number of settings", states * gates, at_most=MAX_SETTINGS)


class Protocol:
    """The input states and the gates of a tomography; every pair of them is a setting.

    Parameters
    ----------
    states
        Names (``g, e, plus, minus, plus_i, minus_i``), or a dictionary from any names to kets or
        density matrices, as arrays or QuTiP objects.
    gates
        Names (``id, x, h, x90, y90, xm90, ym90``), or a dictionary from any names to unitaries.
        A noisy gate is a list of Kraus operators, a QuTiP superoperator or an array
        ⟨i|G(|k⟩⟨l|)|j⟩ indexed [i, j, k, l].

    Attributes
    ----------
    states : array (states, d, d)
        The density matrices.
    channels : array (gates, d, d, d, d)
        The gates as processes.
    state_names, gate_names : tuple of str
    parts : tuple of Protocol
        The factors of a :meth:`product`; empty otherwise.
    calibration : tuple of tuples of str
        The gates of each calibration circuit, as in :meth:`full`.
    patterns : tuple of tuples of str
        The gates between the readouts of each string, as in :meth:`strings`. They take the
        place of the settings.
    herald : bool
        Whether a readout comes before each preparation, as in :meth:`heralded`.

    Examples
    --------
    >>> Protocol.paper().gate_names
    ('id', 'y90', 'x90')
    """

    def __init__(self, states: Any, gates: Any) -> None:
        states, gates = by_name("state", states, STATES), by_name("gate", gates, GATES)
        _check_size(len(states), len(gates))
        self.state_names, self.gate_names = tuple(states), tuple(gates)
        first = self.state_names[0]
        dimension = len(density_matrix(f"state {shown(first)}", states[first]))
        self.dimension = check_integer("dimension", dimension, at_least=2, at_most=MAX_DIMENSION)
        self.states = frozen(
            np.array([density_matrix(f"state {shown(n)}", s, dimension) for n, s in states.items()])
        )
        self.channels = frozen(np.array([channel(n, g, dimension) for n, g in gates.items()]))
        self.parts: tuple[Protocol, ...] = ()
        self.calibration: tuple[tuple[str, ...], ...] = ()
        self.patterns: tuple[tuple[str, ...], ...] = ()
        self.herald = False

    def _with(self, **attributes: Any) -> "Protocol":
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    @staticmethod
    def paper() -> "Protocol":
        """Return the paper's protocol: six states, and the gates id, y90 and x90."""
        return Protocol(list(STATES), ["id", "y90", "x90"])

    @staticmethod
    def quick() -> "Protocol":
        """Return the four settings that give F and Q: g and e, with id or x between readouts."""
        return Protocol(["g", "e"], ["id", "x"])

    @staticmethod
    def full() -> "Protocol":
        """Return the experiment that leaves nothing untested: 36 settings, 31 calibrations.

        Gates of both signs show leakage, and the calibration circuits, of up to two pulses, fix
        the pulses and the second readout.
        """
        pulses = ("x", "y90", "x90", "ym90", "xm90")
        words = (("id",), *zip(pulses), *itertools.product(pulses, repeat=2))
        return Protocol(list(STATES), ["id", *pulses])._with(calibration=words)

    @staticmethod
    def strings(readouts: int = 40) -> "Protocol":
        """Return six strings of readouts, along which rare leakage builds up.

        They start in g or e. Between the readouts stands id, or x, or either in the aperiodic
        order of the Thue-Morse sequence.
        """
        steps = range(check_integer("readouts", readouts, at_least=3, at_most=MAX_READOUTS) - 1)
        mixed = tuple(("id", "x")[step.bit_count() % 2] for step in steps)
        return Protocol.quick()._with(patterns=(("id",) * len(steps), ("x",) * len(steps), mixed))

    def heralded(self) -> "Protocol":
        """Return this experiment with a readout before each preparation; outcome 0 is kept."""
        if not is_standard(self):
            raise InputError("a herald needs one qubit, with the standard states and gates")
        return self._with(herald=True)

    @staticmethod
    def qudit(dimension: int = 3) -> "Protocol":
        """Return the paper's protocol repeated on each pair of the levels g, e, f, h, i, j.

        A qutrit has the states ``g, e, f, plus_ge, …, minus_i_ef`` and the gates
        ``id, y90_ge, x90_ge, …, x90_ef``.
        """
        dimension = check_integer("dimension", dimension, at_least=2, at_most=6)
        if dimension == 2:
            return Protocol.paper()
        return Protocol(*on_each_pair_of_levels(dimension))

    @staticmethod
    def product(*parts: "Protocol") -> "Protocol":
        """Return the protocol of systems read together, the first as the leftmost factor.

        Names are joined by commas, as in ``g,plus``. States, gates and outcomes are numbered
        with the last system running fastest.
        """
        if len(parts) < 2 or not all(isinstance(part, Protocol) for part in parts):
            raise InputError(f"parts must be two or more Protocols, got {shown(parts)}")
        if any(part._extras() for part in parts):
            raise InputError("calibration circuits, strings and heralds are for a single qubit")
        check_integer("dimension", math.prod(p.dimension for p in parts), at_most=MAX_DIMENSION)
        _check_size(*np.prod([part.shape for part in parts], axis=0).tolist())

        def combined(table: Callable[[Protocol], Any]) -> dict[str, np.ndarray]:
            return {
                ",".join(name for name, _ in row): reduce(np.kron, [value for _, value in row])
                for row in itertools.product(*map(table, parts))
            }

        joint = Protocol(
            combined(lambda part: zip(part.state_names, part.states, strict=True)),
            combined(lambda part: zip(part.gate_names, part.channels, strict=True)),
        )
        joint.parts = parts
        return joint

    @staticmethod
    def parity() -> "Protocol":
        """Return a complete protocol for a parity check on two qubits.

        After local gates a parity reveals only correlations, so six more gates end in a CNOT,
        which turns the parity into the value of its target qubit.
        """
        pair = Protocol.product(Protocol.paper(), Protocol.paper())
        gates = dict(zip(pair.gate_names, pair.channels, strict=True))
        for name in Protocol.paper().gate_names:
            gates[f"id,{name},cx01"] = np.eye(4)[[0, 1, 3, 2]] @ np.kron(GATES["id"], GATES[name])
            gates[f"{name},id,cx10"] = np.eye(4)[[0, 3, 2, 1]] @ np.kron(GATES[name], GATES["id"])
        return Protocol(dict(zip(pair.state_names, pair.states, strict=True)), gates)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of states and of gates."""
        return len(self.states), len(self.channels)

    @property
    def circuits(self) -> tuple[Circuit, ...]:
        """All circuits, in the order in which to run them."""
        words = self.patterns or tuple(zip(self.gate_names))
        runs = itertools.starmap(Circuit, itertools.product(self.state_names, words))
        return (*runs, *(Circuit(None, word) for word in self.calibration))

    @property
    def gates(self) -> np.ndarray:
        """The gates as unitaries, up to a phase each; shape (gates, d, d). Refused if noisy."""
        return np.array(list(map(unitary, self.gate_names, self.channels)))

    def replace(
        self, states: Mapping[str, Any] | None = None, gates: Mapping[str, Any] | None = None
    ) -> "Protocol":
        """Return the protocol with calibrated states and gates in place of the named ones."""
        tables = []
        for kind, names, values, changes in (
            ("state", self.state_names, self.states, states),
            ("gate", self.gate_names, self.channels, gates),
        ):
            if not isinstance(changes, Mapping | None):
                raise InputError(f"{kind}s must be a dictionary by name, got {shown(changes)}")
            table = dict(zip(names, values, strict=True))
            table.update({check_choice(kind, n, names): v for n, v in (changes or {}).items()})
            tables.append(table)
        return Protocol(*tables)._with(parts=self.parts, **self._extras())

    def probabilities(self, instrument: Instrument, second: Any = None) -> np.ndarray:
        """Return p[state, gate, n, m] = Tr(Πₘ G(Eₙ(ρ))), for first outcome n and second m.

        ``second`` is the POVM of the second measurement on all output levels. By default it is
        the instrument's own, and leaked levels, which gates leave alone, read like the highest
        input level.
        """
        dimension = self.dimension
        if check_instrument("instrument", instrument).dimension != dimension:
            raise InputError(
                f"instrument must have the protocol's dimension {dimension}, "
                f"got {instrument.dimension}"
            )
        levels = instrument.upsilon.shape[1]
        if second is None:
            second = widened(instrument.povm, levels)
        elif np.shape(second)[1:] != (levels, levels):
            raise InputError(f"second must be a POVM on {levels} levels, got {shown(second)}")
        # G†(Πₘ), without coherence with leaked levels, whose phase no gate fixes.
        povm, inside, outside = np.asarray(second), slice(dimension), slice(dimension, None)
        effects = np.zeros((len(self.channels), *povm.shape), complex)
        effects[..., outside, outside] = povm[:, outside, outside]
        effects[..., inside, inside] = np.einsum(
            "mji,gijkl->gmlk", povm[:, inside, inside], self.channels
        )
        outputs = np.einsum("nijkl,skl->snij", instrument.upsilon, self.states)
        joint = np.einsum("gmji,snij->sgnm", effects, outputs).real.clip(0)
        return joint / joint.sum(axis=(2, 3), keepdims=True)

    def _extras(self) -> dict[str, Any]:
        """Return what the experiment has beyond its settings."""
        extras = {"calibration": self.calibration, "patterns": self.patterns, "herald": self.herald}
        return {name: value for name, value in extras.items() if value}

    def to_dict(self) -> dict[str, Any]:
        """Return the protocol as plain lists and numbers, ready for JSON."""
        data: dict[str, Any] = {"parts": [p.to_dict() for p in self.parts]} if self.parts else {}
        if not is_product(self):
            data["states"] = dict(zip(self.state_names, to_pairs(self.states), strict=True))
            data["gates"] = dict(zip(self.gate_names, to_pairs(self.channels), strict=True))
        for name, value in self._extras().items():
            data[name] = value if name == "herald" else list(map(list, value))
        return data

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Protocol":
        """Undo :meth:`to_dict`. The order of the names matters, so do not sort the keys."""
        parts = tuple(map(Protocol.from_dict, data.get("parts", ())))
        if parts and "states" not in data:
            return Protocol.product(*parts)
        states, gates = (
            {name: from_pairs(value) for name, value in data[key].items()}
            for key in ("states", "gates")
        )
        words = {key: tuple(map(tuple, data.get(key, ()))) for key in ("calibration", "patterns")}
        return Protocol(states, gates)._with(parts=parts, herald=bool(data.get("herald")), **words)

    def _same_operations(self, other: "Protocol") -> bool:
        return (
            (self.state_names, self.gate_names) == (other.state_names, other.gate_names)
            and self.dimension == other.dimension
            and np.allclose(self.states, other.states, rtol=0, atol=1e-12)
            and np.allclose(self.channels, other.channels, rtol=0, atol=1e-12)
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Protocol)
            and self._same_operations(other)
            and self._extras() == other._extras()
        )

    def __hash__(self) -> int:
        return hash((self.state_names, self.gate_names))

    def __repr__(self) -> str:
        states, gates = self.shape
        parts = [f"dimension {self.dimension}", f"{states} states", f"{gates} gates"]
        if self.calibration:
            parts.append(f"{len(self.calibration)} calibration circuits")
        if self.patterns:
            parts.append(f"strings of {len(self.patterns[0]) + 1} readouts")
        return f"<Protocol: {', '.join(parts + ['heralded'] * self.herald)}>"


def is_standard(protocol: Protocol) -> bool:
    """Return whether all states and gates are a qubit's built-in ones, under their own names."""
    names = protocol.state_names, protocol.gate_names
    known = {*names[0]} <= STATES.keys() and {*names[1]} <= GATES.keys()
    return known and protocol._same_operations(Protocol(*names))


def is_product(protocol: Protocol) -> bool:
    """Return whether it is the product of its ``parts``, with nothing replaced since."""
    return bool(protocol.parts) and protocol._same_operations(Protocol.product(*protocol.parts))


def dims_of(protocol: Protocol) -> tuple[int, ...]:
    """Return the levels of each system; names with commas, as of a parity check, mean qubits."""
    qubits = protocol.state_names[0].count(",") + 1
    alone = (2,) * qubits if 2**qubits == protocol.dimension else (protocol.dimension,)
    return tuple(part.dimension for part in protocol.parts) or alone
