"""The experiment to run: tables to fill in, OpenQASM 3 programs and Qiskit circuits."""

import itertools
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import InputError, check_number
from ..files import replacing
from ..tomography.protocol import Protocol
from .export import table_rows, write_table
from .output import check_output
from .programs import Program, experiment_programs
from .source import PathLike

MAX_RING_DOWN_NS = 1e6


def _ring_down(ring_down_ns: Any) -> float:
    value = check_number("ring_down_ns", ring_down_ns, at_least=0, at_most=MAX_RING_DOWN_NS)
    if 0 < value < 1:
        raise InputError(f"ring_down_ns is in nanoseconds, not seconds; got {value:g}")
    return value


def protocol_circuits(
    qubits: int = 1,
    *,
    experiment: str = "paper",
    readouts: int | None = None,
    herald: bool = False,
    calibration: bool = False,
    ring_down_ns: float = 0,
    backend: Any = None,
    physical_qubits: Sequence[Any] | None = None,
    mid_circuit: bool | str = False,
) -> list[Any]:
    """Return an experiment as Qiskit circuits, in the order in which to run them.

    A setting prepares a state, measures into the register ``first``, applies a gate and measures
    into ``second``. :func:`read_detectors` recognises the results by the circuits' metadata or
    names.

    Parameters
    ----------
    qubits
        How many qubits are read together: 1, or 2 for the cross-talk of pairs.
    experiment
        ``"paper"`` (18 circuits; 324 for pairs), ``"quick"`` (4; 16 for pairs), ``"full"`` (67,
        the one for hardware) or ``"strings"`` (6): the :class:`Protocol` of that name.
    readouts
        The length of the strings; 40 by default.
    herald
        Read once more before each preparation, into the register ``herald``.
    calibration
        Add the 31 calibration circuits of the full experiment to another one.
    ring_down_ns
        A delay after each readout but the last, for the cavity to empty. On a backend it is
        rounded up to the device's clock. Decay during the delay counts as part of the readout.
    backend
        A Qiskit backend. The circuits are then pinned to its qubits and written in its gates, so
        SamplerV2 takes them as they are. Do not transpile them: that may move the qubits.
    physical_qubits
        The backend's qubits, which all run in the same circuits; by default every one. With
        ``qubits=2`` each coupling between them is a pair, and the circuits repeat for a few
        batches of disjoint pairs. Or list the pairs, as in ``[(0, 1), (4, 2)]``.
    mid_circuit
        Make every readout the backend's mid-circuit measurement: True, or its name, such as
        ``"measure_2"``. The last readout is one too, so that all are the same detector.

    Examples
    --------
    >>> [circuit.name for circuit in protocol_circuits(experiment="quick")]
    ['qnd-g-id', 'qnd-g-x', 'qnd-e-id', 'qnd-e-x']
    """
    programs = experiment_programs(experiment, qubits, readouts, herald, calibration)
    ring_down_ns = _ring_down(ring_down_ns)
    if backend is None and (physical_qubits is not None or mid_circuit):
        raise InputError("physical_qubits and mid_circuit need a backend")
    if find_spec("qiskit") is None:
        raise InputError('Qiskit circuits need Qiskit: run pip install "qnd-lib[qiskit]"')
    from .qiskit_circuits import abstract_circuits, pinned_circuits

    if backend is None:
        return abstract_circuits(programs, ring_down_ns)
    return pinned_circuits(programs, ring_down_ns, backend, physical_qubits, mid_circuit)


def _tables(programs: Sequence[Program]) -> dict[str, list[dict[str, Any]]]:
    """Return the rows of the tables to fill in, without their counts, by file name."""
    qubits, herald = programs[0].qubits, programs[0].herald
    heralds = [{"herald": 0}, {"herald": 1}] if herald else [{}]
    words = {program: " ".join(itertools.chain(*program.gates)) for program in programs}
    settings = [(p.state, p.gates) for p in programs if p.state]
    if len(programs[0].gates) > 1:  # too many outcomes to list: the user copies each row
        rows = [
            {"state": p.state[0], **heralds[0], "gates": words[p], "outcomes": None}
            for p in programs
            if p.state
        ]
    else:
        single = Protocol(
            list(dict.fromkeys(state[-1] for state, _ in settings)),
            list(dict.fromkeys(gates[0][-1] for _, gates in settings)),
        )
        protocol = single if qubits == 1 else Protocol.product(single, single)
        rows = list(table_rows(protocol, protocol.dimension, herald))
    calibration = [
        {"gates": words[program], **before, "outcome": outcome}
        for program in programs
        if program.state is None
        for before in heralds
        for outcome in (0, 1)
    ]
    return {"counts.csv": rows} | ({"calibration.csv": calibration} if calibration else {})


def _names_layout(programs: Sequence[Program]) -> str:
    names = "".join(f'    "{program.name}",\n' for program in programs)
    return (
        "# The programs in qasm/, in the order in which to run them. If a result has lost their\n"
        "# names, give this file to qnd fit as --layout.\n"
        f"version = 1\nnames = [\n{names}]\n"
    )


def write_experiment(
    folder: PathLike,
    qubits: int,
    levels: int,
    parity: bool,
    calibration: bool,
    *,
    experiment: str = "paper",
    readouts: int | None = None,
    herald: bool = False,
    ring_down_ns: float = 0,
) -> dict[str, int]:
    """Write the experiment, and return the number of rows or circuits under each name written.

    A qutrit and a parity check get only the table, since their circuits depend on the hardware.
    Nothing is written if any of the files exists.
    """
    programs = experiment_programs(experiment, qubits, readouts, herald, calibration)
    ring_down_ns = _ring_down(ring_down_ns)
    if levels == 3 and (qubits > 1 or parity):
        raise InputError("levels=3 is for a single qutrit, not for two qubits or a parity check")
    if levels == 3 or parity:
        extras = {
            "calibration circuits are": calibration,
            f"the experiment {experiment} is": experiment != "paper",
            "a herald is": herald,
            "a ring-down delay is": ring_down_ns,
        }
        for what in filter(extras.get, extras):
            raise InputError(f"{what} for one qubit, not a qutrit or a parity check")
        rows = table_rows(Protocol.parity(), 2) if parity else table_rows(Protocol.qudit(3), 3)
        programs, tables = [], {"counts.csv": list(rows)}
    else:
        tables = _tables(programs)
    root = Path(folder).expanduser()
    texts = {f"qasm/{program.name}.qasm": program.qasm(ring_down_ns) for program in programs}
    texts |= {"layout.toml": _names_layout(programs)} if programs else {}
    with_qiskit = bool(programs) and find_spec("qiskit") is not None
    for name in (*tables, *texts, *["circuits.qpy"] * with_qiskit):
        check_output(root / name)
    for name, table in tables.items():
        write_table([row | {"count": None} for row in table], root / name)
    for name, text in texts.items():
        with replacing(root / name) as temporary:
            temporary.write_text(text, encoding="ascii")
    if with_qiskit:
        from qiskit import qpy

        from .qiskit_circuits import abstract_circuits

        circuits = abstract_circuits(programs, ring_down_ns)
        with replacing(root / "circuits.qpy") as temporary, temporary.open("wb") as stream:
            qpy.dump(circuits, stream, version=qpy.QPY_COMPATIBILITY_VERSION)
    others = ["qasm", "layout.toml"] * bool(programs) + ["circuits.qpy"] * with_qiskit
    return {name: len(table) for name, table in tables.items()} | dict.fromkeys(
        others, len(programs)
    )
