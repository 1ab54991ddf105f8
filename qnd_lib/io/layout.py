"""A user's description of a job: which circuits are which settings, and which bits outcomes."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, check_integer, shown
from .programs import Program
from .records import MAX_BITS, Bits, Detector, Job, Part, Record
from .source import PathLike, check_keys, located, read_settings
from .tables import gate_sequence
from .tally import MAX_QUBITS, Labels

_DETECTOR_KEYS = (
    *("circuits", "offset", "states", "gates"),
    *("herald", "first", "second", "calibration_bit"),
)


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
) -> list[tuple[Record, dict[str, str]]]:
    """Return the circuits whose names fit a pattern, with the text in each of its {fields}."""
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
    found = [(c, m.groupdict()) for c in job.records if (m := expression.fullmatch(c.name))]
    if not found:
        example = shown(job.records[len(job.records) // 2].name)
        raise InputError(f"no circuit fits {shown(pattern)}; the job has names such as {example}")
    return found


def _pick(options: Sequence[Any], text: str, record: Record, hint: str = "") -> Any:
    """Return the option with the number, from 0, or with the name that a circuit's name holds."""
    numbered = options[int(text)] if text.isdecimal() and int(text) < len(options) else None
    named = (text,) if (text,) in options else None
    if named and numbered and named != numbered:
        raise InputError(f"{text} in circuit {shown(record.name)} could be a name or a position")
    if not (named or numbered):
        raise InputError(
            f"circuit {shown(record.name)} has the number {text}, "
            f"but the layout lists only 0 to {len(options) - 1}{hint}"
        )
    return named or numbered


def _numbered(
    matches: Sequence[tuple[Record, dict[str, str]]], options: Sequence[Any], offset: Any
) -> list[tuple[Record, Any]]:
    """Return each circuit with the option that its {index} stands for.

    With an offset all options must occur, since a wrong one would shift them unnoticed. Other
    numbers then belong to other experiments.
    """
    numbers = [int(texts["index"]) for _, texts in matches]
    if offset is None:
        hint = f"; if they count from {min(numbers)}, add offset = {min(numbers)}" * (
            0 not in numbers
        )
        return [(record, _pick(options, texts["index"], record, hint)) for record, texts in matches]
    offset = check_integer("offset", int(offset) if str(offset).isdecimal() else offset)
    wanted = dict(enumerate(options, offset))
    if missing := wanted.keys() - numbers:
        raise InputError(
            f"offset = {offset} needs the circuits {offset} to {max(wanted)}, but there is no "
            f"{min(missing)}; the job has {min(numbers)} to {max(numbers)}"
        )
    pairs = zip(matches, numbers, strict=True)
    return [(record, wanted[number]) for (record, _), number in pairs if number in wanted]


def _settings(
    job: Job, table: Mapping[str, Any], names: Mapping[str, Labels], qubits: int
) -> list[tuple[Record, tuple[Labels, Labels]]]:
    """Return a detector's circuits with their state and gate; the last qubit counts fastest."""
    fields = {**names, "index": ()}
    fields |= {f"{kind}_{q}": names[kind] for kind in names for q in range(qubits)}
    check_integer("settings", (len(names["state"]) * len(names["gate"])) ** qubits, at_most=10**5)
    joint = {kind: list(itertools.product(names[kind], repeat=qubits)) for kind in names}

    def labels(kind: str, texts: dict[str, str], record: Record) -> Labels:
        if kind in texts:
            return _pick(joint[kind], texts[kind], record)
        if any(f"{kind}_{q}" not in texts for q in range(qubits)):
            raise InputError("circuits must hold {state} and {gate}, or {index}")
        single = [(name,) for name in names[kind]]
        return tuple(_pick(single, texts[f"{kind}_{q}"], record)[0] for q in range(qubits))

    matches = _matches(table.get("circuits"), fields, job)
    if "index" in matches[0][1]:
        both = list(itertools.product(joint["state"], joint["gate"]))
        return _numbered(matches, both, table.get("offset"))
    if "offset" in table:
        raise InputError("offset is the first {index}, which circuits does not hold")
    return [(r, (labels("state", texts, r), labels("gate", texts, r))) for r, texts in matches]


@dataclass(frozen=True)
class Layout:
    """The entries of each detector and of the calibration, or else our circuits' lost ``names``."""

    source: str
    detectors: dict[str, Mapping[str, Any]]
    calibration: Mapping[str, Any]
    own_names: tuple[str, ...] = ()

    @staticmethod
    def read(given: PathLike | Mapping[str, Any]) -> "Layout":
        """Read a TOML or JSON file. Keys at its top hold for every detector."""
        source, settings = read_settings(given, "layout")
        with located(source):
            check_keys("layout", settings, (*_DETECTOR_KEYS, "detectors", "calibration", "names"))
            if "names" in settings:
                if len(settings) > 1:
                    raise InputError("names lists the circuits of qnd protocol, and stands alone")
                return Layout(source, {}, {}, _texts("names", settings["names"]))
            calibration = settings.pop("calibration", {})
            check_keys("calibration", calibration, ("circuits", "offset", "sequences"))
            tables = settings.pop("detectors", None) or {"": {}}
            if not isinstance(tables, Mapping):
                raise InputError(f"detectors must be a table by name, got {shown(tables)}")
            detectors: dict[str, Mapping[str, Any]] = {
                str(name): settings | dict(check_keys("detector", table, _DETECTOR_KEYS))
                for name, table in tables.items()
            }
        return Layout(source, detectors, calibration)

    def renamed(self, job: Job) -> list[Record]:
        """Return the job's circuits under :attr:`own_names`, taken in order."""
        if len(job.records) != len(self.own_names):
            raise InputError(
                f"{self.source} names {len(self.own_names)} circuits, "
                f"but {job.source} has {len(job.records)}"
            )
        pairs = list(zip(job.records, self.own_names, strict=True))
        for record, name in pairs:
            if not name.startswith("qnd-"):
                raise InputError(f"{self.source}: {shown(name)} is no circuit of qnd protocol")
            if record.name.startswith("qnd-") and record.name.removesuffix(".qasm") != name:
                raise InputError(f"{self.source} has {name} where {job.source} has {record.name}")
        if not job.in_order:
            raise InputError(f"{job.source} is sorted by name, so its order of circuits is lost")
        return [replace(record, name=name) for record, name in pairs]

    def describe(self, job: Job) -> dict[str, Detector]:
        """Return the circuits and bits of each detector."""
        found = {name: self._detector(job, name) for name in self.detectors}
        used = {part.record for detector in found.values() for part in detector.parts}
        for name, table in self.detectors.items():
            if "offset" in table:
                fitting = _matches(table["circuits"], {"index": ()}, job)
                if others := [record.name for record, _ in fitting if record not in used]:
                    found[name].remarks.append(
                        f"{len(others)} circuits such as {shown(others[0])} fit the layout's "
                        "pattern but lie outside its numbers, and were left out"
                    )
        return found

    def _detector(self, job: Job, name: str) -> Detector:
        table = self.detectors[name]
        with located(f"{self.source}, detector {shown(name)}" if name else self.source):
            names = {kind: _texts(f"{kind}s", table.get(f"{kind}s")) for kind in ("state", "gate")}
            herald = "herald" in table
            keys = ("herald", "first", "second")[not herald :]
            readouts = [_bits(key, table.get(key)) for key in keys]
            if len({len(bits) for bits in readouts}) > 1:
                raise InputError(f"{' and '.join(keys)} must list the same number of bits")
            bits = tuple(itertools.chain(*readouts))
            parts = [
                Part(record, Program(state, (gate,), herald), bits)
                for record, (state, gate) in _settings(job, table, names, len(readouts[0]))
            ]
            calibration = self._calibration(job, table, readouts[0] if herald else ())
        detector = Detector(parts + calibration, {"layout": self.source})
        if max(Counter(part.program for part in parts).values()) > 1:
            detector.remarks.append(
                "several circuits have the same setting, and their counts were added"
            )
        if not parts[0].record.kerneled:  # hexadecimal keys do not show how many bits there are
            ever = np.vstack([part.outcomes(job)[0] for part in parts]).any(axis=0).ravel()
            detector.remarks += [
                f"bit {bit} is 0 in every shot; is it the right one?"
                for bit, seen in list(zip(bits, ever, strict=True))[herald * len(readouts[0]) :]
                if not seen
            ]
        return detector

    def _calibration(self, job: Job, table: Mapping[str, Any], herald: Bits) -> list[Part]:
        if not self.calibration and "calibration_bit" not in table:
            return []
        bits = _bits("calibration_bit", table.get("calibration_bit"))
        if len(bits) != 1:
            raise InputError("calibration circuits are for one qubit; give one calibration_bit")
        sequences = _texts("calibration sequences", self.calibration.get("sequences"))
        matches = _matches(self.calibration.get("circuits"), {"index": ()}, job)
        if "index" not in matches[0][1]:
            raise InputError("the calibration's circuits must hold {index}")
        return [
            Part(
                record, Program(None, tuple(zip(gate_sequence(text))), bool(herald)), herald + bits
            )
            for record, text in _numbered(matches, sequences, self.calibration.get("offset"))
        ]
