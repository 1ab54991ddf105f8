"""The circuits in a Qiskit result, live or saved. Qiskit itself is not needed."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, check_integer, shown
from ..tomography.counts import MAX_COUNT
from .records import MAX_BITS, Job, Record, own_name, packed
from .sampler import field_of, is_pub, pub_record, remarks_on, untagged
from .source import located, malformed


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


def _counts(table: Any) -> tuple[np.ndarray, np.ndarray, int | None]:
    """Return a count dictionary's rows and times, and the number of bits if the keys show it."""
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
    check_integer("the number of shots", counts.total(), at_most=MAX_COUNT)
    needed = check_integer(
        "the number of bits", max(counts, default=0).bit_length(), at_most=MAX_BITS
    )
    times = np.fromiter(counts.values(), np.int64)
    return packed(counts, needed), times, next(iter(widths - {None}), None)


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


def _experiment(position: int, experiment: Mapping[str, Any]) -> Record:
    """Return one entry of ``Result.to_dict()["results"]``."""
    header, data = experiment.get("header") or {}, experiment.get("data") or {}
    active = (experiment.get("metadata") or {}).get("active_input_qubits")
    record = Record(
        own_name(header.get("metadata"), header.get("name", position)),
        registers=_registers(header),
        metadata=header.get("metadata") or {},
        on_device=header.get("n_qubits", 0) > 2,
        active_qubits=frozenset(active) if active else None,
    )
    if not experiment.get("success", True):
        return replace(record, fault="it failed on the backend")
    level = experiment.get("meas_level", 2)
    if level == 1 and np.ndim(data.get("memory", ())) == 3:  # [shot, bit, (I, Q)]
        points = np.asarray(data["memory"], float) @ np.array([1, 1j])
        return replace(record, rows=points, width=points.shape[1])
    if level != 2 or not (data.get("counts") or data.get("memory")):
        return replace(record, fault="it has neither counts nor the IQ points of single shots")
    with located(f"circuit {shown(record.name)}"):
        rows, times, width = _counts(data.get("counts") or Counter(data["memory"]))
    shots, fault = experiment.get("shots"), ""
    if isinstance(shots, int) and shots != times.sum():
        fault = f"its counts add up to {times.sum():,}, but it had {shots:,} shots"
    width = header.get("memory_slots", width)
    return replace(record, rows=rows, times=times, width=width, fault=fault)


def _plain(name: Any, table: Any) -> Record:
    with located(f"read as Qiskit's counts, circuit {shown(name)}"):
        return Record(str(name), *_counts(table))


def _alphabetical(names: list[str]) -> bool:
    """Tell whether a tool that writes JSON may have sorted the names out of the job's order."""
    numbered = len({(len(name), name.rstrip("0123456789")) for name in names}) == 1
    return names == sorted(names) and not numbered


def _backend(result: Mapping[str, Any]) -> dict[str, Any]:
    keys = {"backend_name": "backend", "job_id": "job", "date": "date"}
    found: dict[str, Any] = {new: str(result[old]) for old, new in keys.items() if result.get(old)}
    if re.search("simulator|fake", found.get("backend", "")):
        found["simulated"] = True
    return found


def _add_pub(pub: Any, job: Job, whole: Mapping[str, Any]) -> None:
    """Add one circuit of a sampler; ``whole`` is the metadata of its result, if it came in one."""
    metadata = field_of(pub, "metadata")
    through_runtime = {"executor", "execution"} & {*whole, *metadata}
    job.records.append(pub_record(len(job.records), pub, bool(through_runtime)))
    job.remarks |= dict.fromkeys(remarks_on(whole) + remarks_on(metadata))
    if "simulator_metadata" in (*metadata, *metadata.get("executor", ())):
        job.provenance["simulated"] = True


def _entries(result: Any) -> Any:
    """Return the circuits of one whole result, or None if it is something else."""
    if not isinstance(result, Mapping):
        return result if type(result).__name__ == "PrimitiveResult" else None
    entries = result.get("results", result.get("pub_results"))
    return entries if isinstance(entries, list) else None


def could_be_job(value: Any) -> bool:
    """Tell what is worth reading as a Qiskit result: a container, a result or a job."""
    marks = ("backend_name", "join_data", "result")
    known = _entries(value) is not None or any(hasattr(value, name) for name in marks)
    return known or isinstance(value, Mapping | list | tuple)


def _collect(result: Any, job: Job) -> None:
    """Add the circuits of one result, or of a list of them, to the job."""
    result = untagged(result.to_dict() if hasattr(result, "backend_name") else result)
    records, saved = job.records, isinstance(result, Mapping)
    if (entries := _entries(result)) is not None:
        found = _backend(result) if saved else {}
        if (backend := found.get("backend")) and job.provenance.get("backend", backend) != backend:
            raise InputError(f"it mixes the backends {job.provenance['backend']} and {backend}")
        job.provenance |= found
        whole = (result.get("metadata") if saved else result.metadata) or {}
        for entry in map(untagged, entries):
            if is_pub(entry):
                _add_pub(entry, job, whole)
            else:
                records.append(_experiment(len(records), entry))
        job.ends.append(len(records))
    elif is_pub(result):
        _add_pub(result, job, {})
    elif saved and any(isinstance(table, Mapping) for table in result.values()):
        records.extend(_plain(name, table) for name, table in result.items())
        job.ends.append(len(records))
        job.in_order &= not _alphabetical(list(map(str, result)))
    elif saved:
        records.append(_plain(len(records), result))
    elif isinstance(result, list | tuple):
        for item in result:
            _collect(item, job)
        job.ends.append(len(records))
    elif callable(getattr(result, "result", None)):
        raise InputError("this is a job; pass its result, job.result()")
    else:
        raise InputError(f"expected a Qiskit result or count dictionaries, got {shown(result)}")


def read_job(result: Any, source: str) -> Job:
    """Return the circuits of a Result, a SamplerV2 result, count dictionaries, or a list of these.

    A circuit without a name is named by its position, from 0.
    """
    job = Job({"source": source, "format": "Qiskit result"})
    with malformed(source, "as a Qiskit result"), located(source):
        _collect(result, job)
    if not any(len(record.rows) or record.fault for record in job.records):
        raise InputError(f"{source} holds no circuits with counts")
    return job
