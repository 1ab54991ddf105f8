"""The counts of each circuit in a Qiskit result, live or saved. Qiskit itself is not needed."""

import base64
import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, check_integer, shown
from ..tomography.counts import MAX_COUNT
from .arrays import parse_npy
from .source import MAX_BYTES, located, malformed

MAX_BITS = 100_000


@dataclass(frozen=True)
class Circuit:
    """The counts of one circuit, by the integer whose bit b is classical bit b.

    ``registers`` gives the bits of each named register. ``ordered`` is False where the result
    does not record the order of its registers, so that only their names identify a bit.
    """

    name: str
    counts: Mapping[int, int]
    width: int | None
    registers: Mapping[str, Sequence[int]]
    ordered: bool = True
    fault: str = ""
    """Why the circuit has no usable counts, which matters only if the tomography needs it."""

    def position(self, bit: int | str) -> int:
        """Return the position of a bit given by its number or as ``register[index]``."""
        if isinstance(bit, int):
            if not self.ordered:
                example = f'"{next(iter(self.registers))}[0]"'
                raise InputError(f"it has several registers: name bit {bit} as in {example}")
            if self.width is not None and bit >= self.width:
                raise InputError(f"it has {self.width} classical bits, so no bit {bit}")
            return bit
        match = re.fullmatch(r"(\w+)(?:\[(\d{1,6})\])?", bit)
        bits = self.registers.get(match[1], ()) if match else ()
        index = int(match[2]) if match and match[2] else 0 if len(bits) == 1 else len(bits)
        if index >= len(bits):
            known = ", ".join(f"{name} of {len(b)}" for name, b in self.registers.items())
            raise InputError(f"it has no bit {shown(bit)}; its registers are: {known or 'unnamed'}")
        return bits[index]


@dataclass(frozen=True)
class Job:
    """The circuits of a result, and what it says about where they ran."""

    circuits: list[Circuit]
    provenance: dict[str, Any]


def _key(key: Any) -> tuple[int, int | None]:
    """Return the value of a key such as 0x2, "10" or "1 0", and its width if it shows one."""
    if isinstance(key, int | np.integer) and key >= 0:
        return int(key), None
    text = str(key).strip().lower()
    if re.fullmatch(r"0x[0-9a-f]+|0b[01]+", text):
        return int(text, 0), None
    if re.fullmatch(r"[01]+(?:[ _][01]+)*", text):
        bits = re.sub("[ _]", "", text)
        return int(bits, 2), len(bits)
    raise InputError(f"the key {shown(key)} is neither a string of bits nor hexadecimal")


def _counts(table: Any) -> tuple[Counter[int], int | None]:
    """Return a count dictionary by integer keys, and the number of bits if the keys show it."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a dictionary of counts, got {shown(table)}")
    counts: Counter[int] = Counter()
    widths = set()
    for key, count in table.items():
        value, width = _key(key)
        if value in counts:
            raise InputError(f"the outcome {shown(key)} is given twice")
        if isinstance(count, str) and count.isdecimal():  # a NumPy integer, saved by default=str
            count = int(count)
        if type(count) is not int or not 0 <= count <= MAX_COUNT:
            count = check_integer(f"the count of {shown(key)}", count, at_most=MAX_COUNT)
        counts[value] = count
        widths.add(width)
    if len(widths - {None}) > 1:
        raise InputError("its keys differ in length, so they may be decimal; pad the bit strings")
    return counts, max(widths - {None}, default=None)  # type: ignore[type-var]


def _name(metadata: Any, fallback: Any) -> str:
    """Return a circuit's name. Its metadata come first, since a sampler keeps nothing else."""
    own = metadata.get("qnd") if isinstance(metadata, Mapping) else None
    return str(own or fallback)


def _registers(header: Mapping[str, Any]) -> dict[str, list[int]]:
    labels = header.get("clbit_labels")
    if not labels:
        sizes = header.get("creg_sizes") or []
        check_integer("the number of bits", sum(size for _, size in sizes), at_most=MAX_BITS)
        labels = [(name, index) for name, size in sizes for index in range(size)]
    registers: dict[str, list[int]] = {}
    for position, (name, _) in sorted(enumerate(labels), key=lambda item: item[1][1]):
        registers.setdefault(name, []).append(position)
    return registers


def _experiment(position: int, experiment: Mapping[str, Any]) -> Circuit:
    """Return one entry of ``Result.to_dict()["results"]``."""
    header, data = experiment.get("header") or {}, experiment.get("data") or {}
    name = _name(header.get("metadata"), header.get("name", position))
    if not experiment.get("success", True):
        return Circuit(name, {}, None, {}, fault="it failed on the backend")
    if experiment.get("meas_level", 2) != 2 or not (data.get("counts") or data.get("memory")):
        return Circuit(name, {}, None, {}, fault="it has no counts; save IQ memory as npz")
    with located(f"circuit {shown(name)}"):
        counts, width = _counts(data.get("counts") or Counter(data["memory"]))
    shots, fault = experiment.get("shots"), ""
    if isinstance(shots, int) and shots != counts.total():
        fault = f"its counts add up to {counts.total():,}, but it had {shots:,} shots"
    return Circuit(name, counts, header.get("memory_slots", width), _registers(header), True, fault)


def _untagged(value: Any) -> Any:
    """Remove the wrapper that Qiskit's RuntimeEncoder puts around an object."""
    return value["__value__"] if isinstance(value, Mapping) and "__type__" in value else value


def _field(value: Any, name: str) -> Any:
    """Return an attribute of a live Qiskit object, or the same entry of a saved one."""
    value = _untagged(value)
    return _untagged(value[name]) if isinstance(value, Mapping) else getattr(value, name)


def _packed_bits(register: Any) -> np.ndarray:
    array = _field(register, "array")
    if isinstance(array, str):
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(base64.b64decode(array), MAX_BYTES // 16)
        if not unpacker.eof:
            raise InputError("its bit array is cut short or too large")
        array = parse_npy("its bit array", data)
    return np.asarray(array, np.uint8)


def _sampled(position: int, pub: Any) -> Circuit:
    """Return one entry of a SamplerV2 result, joining its registers shot by shot."""
    metadata = _field(pub, "metadata").get("circuit_metadata") or {}
    name = _name(metadata, metadata.get("name", position))
    data = _field(pub, "data")
    fields = data["fields"] if isinstance(data, Mapping) else dict(data.items())
    registers: dict[str, range] = {}
    blocks: list[np.ndarray] = []
    for register, bits in fields.items():
        block = _packed_bits(bits)
        if block.ndim != 2:
            return Circuit(name, {}, None, {}, fault="it sweeps parameters; bind them first")
        start = 8 * sum(earlier.shape[1] for earlier in blocks)
        registers[register] = range(start, start + _field(bits, "num_bits"))
        blocks.append(block[:, ::-1])  # a BitArray stores its most significant byte first
    shots = np.ascontiguousarray(np.hstack(blocks))
    rows, times = np.unique(shots.view(f"V{shots.shape[1]}"), return_counts=True)
    counts = {int.from_bytes(bytes(r), "little"): int(n) for r, n in zip(rows, times, strict=True)}
    width = sum(map(len, registers.values()))
    return Circuit(name, counts, width, registers, ordered=len(registers) == 1)


def _plain(name: Any, table: Any) -> Circuit:
    with located(f"circuit {shown(name)}"):
        return Circuit(str(name), *_counts(table), {})


def _backend(result: Mapping[str, Any]) -> dict[str, Any]:
    keys = {"backend_name": "backend", "job_id": "job", "date": "date"}
    found: dict[str, Any] = {new: str(result[old]) for old, new in keys.items() if result.get(old)}
    if re.search("simulator|fake", found.get("backend", "")):
        found["simulated"] = True
    return found


def _collect(result: Any, job: Job) -> None:
    """Add the circuits of one result, or of a list of them, to the job."""
    result = _untagged(result.to_dict() if hasattr(result, "backend_name") else result)
    circuits = job.circuits
    if isinstance(result, Mapping) and isinstance(result.get("results"), list):
        job.provenance.update(_backend(result))
        for experiment in result["results"]:
            circuits.append(_experiment(len(circuits), experiment))
    elif isinstance(result, Mapping) and "pub_results" in result:
        _collect(result["pub_results"], job)
    elif hasattr(result, "join_data") or (isinstance(result, Mapping) and "data" in result):
        circuits.append(_sampled(len(circuits), result))
        metadata = _field(result, "metadata")
        if "simulator_metadata" in (*metadata, *metadata.get("executor", ())):
            job.provenance["simulated"] = True
    elif isinstance(result, Mapping) and any(isinstance(v, Mapping) for v in result.values()):
        circuits.extend(_plain(name, table) for name, table in result.items())
    elif isinstance(result, Mapping):
        circuits.append(_plain(len(circuits), result))
    elif isinstance(result, list | tuple) or type(result).__name__ == "PrimitiveResult":
        for item in result:
            _collect(item, job)
    else:
        raise InputError(f"expected a Qiskit result or count dictionaries, got {shown(result)}")


def read_job(result: Any, source: str) -> Job:
    """Return the circuits of a Result, a SamplerV2 result, count dictionaries, or a list of these.

    A circuit without a name is named by its position, from 0.
    """
    job = Job([], {"source": source, "format": "Qiskit result"})
    with malformed(source, "as a Qiskit result"), located(source):
        _collect(result, job)
    if not any(circuit.counts or circuit.fault for circuit in job.circuits):
        raise InputError(f"{source} holds no circuits with counts")
    return job
