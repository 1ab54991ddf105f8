"""Which circuits of a job are which settings, and which classical bits are which outcomes."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, check_integer, shown
from .jobs import MAX_BITS, Circuit, Job
from .source import PathLike, check_keys, located, read_settings
from .tables import gate_sequence
from .tally import MAX_QUBITS, Tally

Bits = tuple[int | str, ...]
Setting = tuple[tuple[str, ...], tuple[str, ...]]

_DETECTOR_KEYS = ("circuits", "states", "gates", "first", "second", "calibration_bit")
_OWN_NAME = re.compile(r"qnd-([\w.]+)-([\w.]+?)(?:\.qasm)?")


def circuit_name(states: Sequence[str], gates: Sequence[str]) -> str:
    """Return the name by which our own circuits are recognised, such as ``qnd-g.e-id.x90``."""
    return f"qnd-{'.'.join(states)}-{'.'.join(gates)}"


def _read_bits(circuit: Circuit, bits: Bits) -> Counter[tuple[int, ...]]:
    """Return the circuit's counts of the given bits, summed over all other bits."""
    if circuit.fault:
        raise InputError(circuit.fault)
    positions = [circuit.position(bit) for bit in bits]
    if len(set(positions)) < len(positions):
        raise InputError(f"one bit cannot hold two outcomes, got {shown(list(bits))}")
    mask = sum(1 << position for position in positions)
    masked: Counter[int] = Counter()
    for key, count in circuit.counts.items():
        masked[key & mask] += count
    return Counter({tuple(key >> p & 1 for p in positions): n for key, n in masked.items()})


def _add_setting(tally: Tally, circuit: Circuit, setting: Setting, bits: Bits) -> None:
    place, half = f"{tally.source}, circuit {shown(circuit.name)}", len(bits) // 2
    with located(place):
        counts = _read_bits(circuit, bits)
    rows = [[values[:half], values[half:]] for values in counts]
    tally.add(place, setting[0], [setting[1]], rows, list(counts.values()))


def _add_calibration(tally: Tally, circuit: Circuit, gates: str, bits: Bits) -> None:
    with located(place := f"{tally.source}, circuit {shown(circuit.name)}"):
        counts, pulses = _read_bits(circuit, bits), gate_sequence(gates)
    tally.add(place, None, list(zip(pulses)), list(counts), list(counts.values()))


def _own_bits(circuit: Circuit, registers: Sequence[str], qubits: int, source: str) -> Bits:
    """Return the bits of one of our circuits: by register, or else by their known positions."""
    if all(register in circuit.registers for register in registers):
        return tuple(f"{register}[{qubit}]" for register in registers for qubit in range(qubits))
    width = len(registers) * qubits
    if circuit.width not in (None, width) or max(circuit.counts, default=0) >> width:
        raise InputError(
            f"{source}, circuit {shown(circuit.name)}: it should have {width} classical bits; "
            "say which bits are which with --layout"
        )
    return tuple(range(width))


def own_tally(job: Job) -> Tally:
    """Return the tally of the circuits that ``qnd protocol`` wrote, found by their names."""
    tally = Tally(source := job.provenance["source"], job.provenance)
    for circuit in job.circuits:
        if not (match := _OWN_NAME.fullmatch(circuit.name)):
            continue
        states, gates = tuple(match[1].split(".")), tuple(match[2].split("."))
        if states == ("calibration",):
            _add_calibration(tally, circuit, match[2], _own_bits(circuit, ["first"], 1, source))
        elif len(states) == len(gates):
            bits = _own_bits(circuit, ["first", "second"], len(states), source)
            _add_setting(tally, circuit, (states, gates), bits)
        else:
            raise InputError(f"{source}: circuit {shown(circuit.name)} needs one gate a state")
    if not any(entry.state for entry in tally.entries):
        raise InputError(
            f"{source}: its circuits, such as {shown(job.circuits[0].name)}, are not from "
            "`qnd protocol`, and bit order is never guessed; describe them with --layout "
            "(see qnd fit --help)"
        )
    return tally


def _texts(name: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not 0 < len(value) <= 10_000:
        raise InputError(f"{name} must be a list of names, got {shown(value)}")
    return tuple(map(str, value))


def _bits(name: str, value: Any) -> Bits:
    if value is None:
        raise InputError(f"{name} is missing; give the number of its classical bit, as {name} = 0")
    items = value if isinstance(value, list | tuple) else [value]
    check_integer(f"the number of bits in {name}", len(items), at_least=1, at_most=MAX_QUBITS)
    items = [int(bit) if isinstance(bit, str) and bit.isdecimal() else bit for bit in items]
    return tuple(
        bit if isinstance(bit, str) else check_integer(name, bit, at_most=MAX_BITS) for bit in items
    )


def _matches(
    pattern: Any, fields: Mapping[str, Sequence[str]], job: Job
) -> Iterator[tuple[Circuit, dict[str, str]]]:
    """Yield the circuits whose names fit a pattern, with the text in each of its {fields}."""
    if not isinstance(pattern, str):
        raise InputError(
            f'circuits must be a pattern such as "t_{{state}}_{{gate}}", got {pattern}'
        )
    pieces = re.split(r"\{(\w+)\}", pattern)
    for index, piece in enumerate(pieces):
        if index % 2 == 0:
            pieces[index] = ".*".join(map(re.escape, piece.split("*", 2)))
        elif piece in fields and f"{{{piece}}}" not in pattern.replace(f"{{{piece}}}", "", 1):
            options = "|".join([r"(?<!\d)\d{1,9}(?!\d)", *map(re.escape, fields[piece])])
            pieces[index] = f"(?P<{piece}>{options})"
        else:
            raise InputError(f"circuits may hold {', '.join(fields)} once each, got {{{piece}}}")
    expression = re.compile("".join(pieces))
    found = [(c, m.groupdict()) for c in job.circuits if (m := expression.fullmatch(c.name))]
    if not found:
        example = shown(job.circuits[len(job.circuits) // 2].name)
        raise InputError(f"no circuit fits {shown(pattern)}; the job has names such as {example}")
    yield from found


def _pick(options: Sequence[Any], text: str, circuit: Circuit) -> Any:
    """Return the option with the number, from 0, or with the name that a circuit's name holds."""
    numbered = options[int(text)] if text.isdecimal() and int(text) < len(options) else None
    named = (text,) if (text,) in options else None
    if named and numbered and named != numbered:
        raise InputError(f"{text} in circuit {shown(circuit.name)} could be a name or a position")
    if not (named or numbered):
        raise InputError(
            f"circuit {shown(circuit.name)} has the number {text}, "
            f"but the layout lists only 0 to {len(options) - 1}"
        )
    return named or numbered


@dataclass(frozen=True)
class _Detector:
    """One entry of a layout."""

    circuits: Any
    states: tuple[str, ...]
    gates: tuple[str, ...]
    first: Bits
    second: Bits

    def settings(self, job: Job) -> Iterator[tuple[Circuit, Setting]]:
        """Yield the detector's circuits with their settings; the last qubit counts fastest."""
        qubits = len(self.first)
        names = {"state": self.states, "gate": self.gates}
        fields = {**names, "index": ()}
        fields |= {f"{kind}_{q}": names[kind] for kind in names for q in range(qubits)}
        check_integer("settings", (len(self.states) * len(self.gates)) ** qubits, at_most=10**5)
        joint = {kind: list(itertools.product(names[kind], repeat=qubits)) for kind in names}
        both = list(itertools.product(joint["state"], joint["gate"]))

        def labels(kind: str, texts: dict[str, str], circuit: Circuit) -> tuple[str, ...]:
            if kind in texts:
                return _pick(joint[kind], texts[kind], circuit)
            if any(f"{kind}_{q}" not in texts for q in range(qubits)):
                raise InputError("circuits must hold {state} and {gate}, or {index}")
            single = [(name,) for name in names[kind]]
            return tuple(_pick(single, texts[f"{kind}_{q}"], circuit)[0] for q in range(qubits))

        for circuit, texts in _matches(self.circuits, fields, job):
            if "index" in texts:
                yield circuit, _pick(both, texts["index"], circuit)
            else:
                yield circuit, (labels("state", texts, circuit), labels("gate", texts, circuit))


@dataclass(frozen=True)
class Layout:
    """A user's description of a job: the entries of each detector, and of the calibration."""

    source: str
    detectors: dict[str, Mapping[str, Any]]
    calibration: Mapping[str, Any]

    @staticmethod
    def read(given: PathLike | Mapping[str, Any]) -> "Layout":
        """Read a TOML or JSON file. Keys at its top hold for every detector."""
        source, settings = read_settings(given, "layout")
        with located(source):
            check_keys("layout", settings, (*_DETECTOR_KEYS, "detectors", "calibration"))
            calibration = settings.pop("calibration", {})
            check_keys("calibration", calibration, ("circuits", "sequences"))
            tables = settings.pop("detectors", None) or {"": {}}
            if not isinstance(tables, Mapping):
                raise InputError(f"detectors must be a table by name, got {shown(tables)}")
            detectors: dict[str, Mapping[str, Any]] = {
                str(name): settings | dict(check_keys("detector", table, _DETECTOR_KEYS))
                for name, table in tables.items()
            }
        return Layout(source, detectors, calibration)

    def names(self, detector: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the lists of states and of gates."""
        table = self.detectors[detector]
        with located(self.source):
            return _texts("states", table.get("states")), _texts("gates", table.get("gates"))

    def tally(self, job: Job, name: str) -> Tally:
        """Return the tally of one detector."""
        table, lists = self.detectors[name], self.names(name)
        tally = Tally(job.provenance["source"], job.provenance | {"layout": self.source})
        with located(f"{self.source}, detector {shown(name)}" if name else self.source):
            first, second = (_bits(key, table.get(key)) for key in ("first", "second"))
            if len(first) != len(second):
                raise InputError("first and second must list the same number of bits")
            settings = list(_Detector(table.get("circuits"), *lists, first, second).settings(job))
            calibration = list(self._calibration(job, table))
        for circuit, setting in settings:
            _add_setting(tally, circuit, setting, first + second)
        for circuit, gates, bits in calibration:
            _add_calibration(tally, circuit, gates, bits)
        used = [row.ravel() for e in tally.entries if e.state for row in e.outcomes[e.times > 0]]
        for bit, values in zip(first + second, zip(*used, strict=True), strict=False):
            if not any(values):  # hexadecimal keys do not show how many bits there are
                tally.warn(f"bit {bit} is 0 in every shot; is it the right one?")
        if max(Counter(setting for _, setting in settings).values()) > 1:
            tally.warn("several circuits have the same setting, and their counts were added")
        return tally

    def _calibration(
        self, job: Job, table: Mapping[str, Any]
    ) -> Iterator[tuple[Circuit, str, Bits]]:
        if not self.calibration and "calibration_bit" not in table:
            return
        bits = _bits("calibration_bit", table.get("calibration_bit"))
        if len(bits) != 1:
            raise InputError("calibration circuits are for one qubit; give one calibration_bit")
        sequences = _texts("calibration sequences", self.calibration.get("sequences"))
        for circuit, texts in _matches(self.calibration.get("circuits"), {"index": ()}, job):
            if "index" not in texts:
                raise InputError("the calibration's circuits must hold {index}")
            yield circuit, _pick(sequences, texts["index"], circuit), bits
