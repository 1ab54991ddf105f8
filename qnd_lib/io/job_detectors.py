"""The detectors in a Qiskit job: found by our circuits' names and metadata, or by a layout."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import InputError, shown
from .data import Data, Options
from .iq import Shots
from .jobs import read_job
from .layout import Layout
from .placement import Placement, group_name
from .programs import Program
from .records import Bits, Detector, Job, Part, Record
from .source import located, malformed
from .tally import Tally

_PIN = "pin the circuits with protocol_circuits(backend=…, physical_qubits=…), and do not transpile"


def _own_bits(record: Record, program: Program, width: int) -> list[Bits]:
    """Return the bits of each readout of ``width`` qubits: by register, or else by position."""
    names, total = program.registers, len(program.registers) * width
    if record.fault:
        raise InputError(record.fault)
    if "herald" in record.registers and not program.herald:
        raise InputError("it has a register herald, so its name must end in -herald")
    if all(len(record.registers.get(name, ())) == width for name in names):
        return [tuple(f"{name}[{qubit}]" for qubit in range(width)) for name in names]
    if record.width not in (None, total) or record.uses_bits_from(total):
        raise InputError(
            f"it should have {total} classical bits; circuits that were pinned to a backend need "
            "their metadata, and for others say which bits are which with --layout"
        )
    return [tuple(range(start, start + width)) for start in range(0, total, width)]


def _shares(record: Record, program: Program) -> Iterator[tuple[str, Part, dict[str, Any]]]:
    """Yield the name, the part and the provenance of each detector that one of ours reads."""
    placement, qubits = Placement.of(record.metadata), program.qubits
    if placement is None:
        yield "", Part(record, program, sum(_own_bits(record, program, qubits), ())), {}
        return
    if {len(group) for group in placement.groups} != {qubits}:
        raise InputError(f"its metadata must list groups of {qubits} qubits")
    readouts = _own_bits(record, program, len(placement.qubits))
    for index, group in enumerate(placement.groups):
        bits = tuple(bit for row in readouts for bit in row[index * qubits : (index + 1) * qubits])
        yield group_name(group), Part(record, program, bits), placement.provenance(index)


def _not_ours(job: Job) -> InputError:
    if {"first", "second"} <= job.records[0].registers.keys():
        return InputError(
            f"{job.source}: its circuits have the registers of `qnd protocol` but have lost their "
            "names, as OpenQASM programs do; if they ran in the order of the layout.toml beside "
            "them, give that as --layout"
        )
    return InputError(
        f"{job.source}: its circuits, such as {shown(job.records[0].name)}, are not from "
        "`qnd protocol`, and bit order is never guessed; describe them with --layout "
        "(see qnd fit --help)"
    )


def _own_detectors(job: Job) -> dict[str, Detector]:
    """Return the detectors of the circuits that ``qnd protocol`` wrote, found by their names."""
    found: dict[str, Detector] = {}
    for record in job.records:
        place = f"{job.source}, circuit {shown(record.name)}"
        with malformed(place, "as one of our circuits"), located(place):
            program = Program.named(record.name)
            for name, part, provenance in _shares(record, program) if program else ():
                detector = found.setdefault(name, Detector([], dict(provenance)))
                for key in Placement.CONDITIONS:
                    if (own := provenance.get(key)) != (others := detector.provenance.get(key)):
                        raise InputError(
                            f"it ran with {key} {own}, and earlier circuits of {name} with "
                            f"{others}; read the two experiments one by one"
                        )
                detector.provenance |= provenance
                detector.parts.append(part)
    if not found:
        raise _not_ours(job)
    if "" in found and len(found) > 1:
        raise InputError(
            f"{job.source} mixes circuits that were pinned to physical qubits with others, such "
            f"as {shown(found[''].parts[0].record.name)}; read them one by one"
        )
    if len(backends := {d.provenance.get("backend") for d in found.values()}) > 1:
        raise InputError(f"{job.source} mixes the backends {shown(sorted(map(str, backends)))}")
    if "" in found and _may_have_moved(found[""].parts):
        found[""].remarks.append(
            "its circuits were not pinned to physical qubits, and the transpiler may choose others "
            f"for each one; unless all had one initial_layout, {_PIN}"
        )
    return found


def _may_have_moved(parts: Sequence[Part]) -> bool:
    """Tell whether unpinned circuits ran on a device; the order of two qubits never shows."""
    return any(
        record.on_device and (record.active_qubits is None or program.qubits > 1)
        for record, program, _ in parts
    )


def _check_qubits(job: Job, detector: Detector) -> None:
    """Refuse circuits that did not share their physical qubits, where the result shows them."""
    shared = set(detector.provenance.get("qubits", ())) or None
    for part in detector.parts:
        if (active := part.record.active_qubits) is None:
            continue
        if len(left := set(active) if shared is None else shared & active) < part.program.qubits:
            raise InputError(
                f"{part.place(job)} ran on the physical qubits {shown(sorted(active))}, "
                f"not on {shown(sorted(shared or ()))}; {_PIN}"
            )
        shared = left


def _order(job: Job, parts: Sequence[Part]) -> list[Any] | None:
    """Return the loop of the job, with one None for each stretch of other circuits.

    Several results did not share one loop, so None also stands between them.
    """
    if not job.in_order or parts[0].program.qubits > 1:
        return None
    circuits = {record: (program.state, program.gates) for record, program, _ in parts}
    breaks = set(job.ends) if len(set(job.ends)) > 1 else set()
    order: list[Any] = []
    for position, record in enumerate(job.records, 1):
        for entry in [circuits.get(record)] + [None] * (position in breaks):
            if entry or order[-1:] != [None]:
                order.append(entry)
    return order


def _findings(job: Job, detector: Detector) -> Tally | Shots:
    parts, provenance = detector.parts, job.provenance | detector.provenance
    _check_qubits(job, detector)
    if len({part.program.qubits for part in parts}) > 1:
        raise InputError(f"{job.source}: the job mixes circuits for one qubit and for two")
    kinds = {part.record.kerneled for part in parts if not part.record.fault}
    if len(kinds) > 1:
        raise InputError(f"{job.source} mixes IQ points with classified outcomes")
    if True in kinds and parts[0].program.qubits > 1:
        raise InputError(f'{job.source}: two qubits read together need meas_type="classified"')
    found = (Shots if True in kinds else Tally)(job.source, provenance, _order(job, parts))
    for part in parts:
        state, gates, herald = part.program.state, part.program.gates, part.program.herald
        values, times = part.outcomes(job)
        if isinstance(found, Shots):
            found.add(part.place(job), state, gates, values[..., 0], herald)
        else:
            found.add(part.place(job), state, gates, values, times, herald)
    for remark in (*job.remarks, *detector.remarks):
        found.warn(remark)
    return found


def read_job_detectors(data: Data, options: Options) -> dict[str, Tally | Shots]:
    """Return what each detector of a Qiskit result gave."""
    layout = None if options.layout is None else Layout.read(options.layout)
    job = read_job(data.content, data.name)
    if layout and layout.own_names:
        job.records = layout.renamed(job)
        job.provenance["layout"] = layout.source
    found = layout.describe(job) if layout and layout.detectors else _own_detectors(job)
    return {name: _findings(job, detector) for name, detector in found.items()}
