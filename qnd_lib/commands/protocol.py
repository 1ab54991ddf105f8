"""``qnd protocol``: write the experiment that ``qnd fit`` analyses."""

import shlex
from pathlib import Path
from typing import Any

import click

_CONTENTS = {
    "counts.csv": "{} rows; fill in the column count",
    "calibration.csv": "{} rows; fill in the column count",
    "qasm": "{} OpenQASM 3 programs",
    "layout.toml": "their {} names, in the order in which to run them",
    "circuits.qpy": "{} Qiskit circuits; load them with qiskit.qpy.load",
}
_STRINGS = "{} circuits; copy a row for each string that it gave, as outcomes 0 1 1 0 with a count"


@click.command(short_help="Write the experiment: tables to fill in, and circuits.")
@click.argument("folder", type=click.Path(path_type=Path), default="qnd-experiment")
@click.option(
    "--experiment",
    type=click.Choice(["paper", "quick", "full", "strings"]),
    default="paper",
    help="See above. By default paper; on hardware, run full.",
)
@click.option("--readouts", type=int, help="The length of the strings; 40 by default.")
@click.option("--herald", is_flag=True, help="Read once more, before each preparation.")
@click.option(
    "--ring-down-ns", type=float, default=0, help="Wait after a readout, in the circuits."
)
@click.option("--qubits", type=click.IntRange(1, 2), default=1, help="Read one qubit, or two.")
@click.option("--levels", type=click.IntRange(2, 3), default=2, help="3: a qutrit (table only).")
@click.option("--parity", is_flag=True, help="A parity check on two qubits (table only).")
@click.option("--calibration", is_flag=True, help="Add the calibration circuits, as in full.")
def command(folder: Path, **options: Any) -> None:
    """Write the experiment: a count table to fill in, and its circuits.

    Each setting prepares a state, measures, applies a gate and measures again. FOLDER (by default
    qnd-experiment) gets the table, OpenQASM 3 programs and, if Qiskit is installed, Qiskit
    circuits. No existing file is replaced.

    \b
    paper    18 settings: F, Q and D, if states and gates are perfect
    quick     4 settings, of g and e: F, Q and leakage, if both readouts are alike
    full     36 settings and 31 calibration circuits: F, Q, D and leakage, with
             the preparation and the second readout tested
    strings   6 strings of readouts, along which rare leakage builds up
    """
    from ..io.experiment import write_experiment

    written, experiment = write_experiment(folder, **options), options["experiment"]
    contents = _CONTENTS | ({"counts.csv": _STRINGS} if experiment == "strings" else {})
    for name, number in written.items():
        click.echo(f"{folder / name}: {contents[name].format(f'{number:,}')}")
    if "qasm" in written and "circuits.qpy" not in written:
        click.echo('For Qiskit circuits as well, run pip install "qnd-lib[qiskit]"')
    fit = ["qnd", "fit", str(folder / "counts.csv")]
    fit += ["--observable", "parity"] if options["parity"] else []
    if "calibration.csv" in written:
        fit.append(str(folder / "calibration.csv"))
    if "calibration.csv" in written or (experiment == "quick" and options["qubits"] == 1):
        fit += ["--method", "auto"]
    click.echo(f"Then: {shlex.join(fit)} --report report.html")
    if "qasm" in written:
        click.echo("In place of the tables, qnd fit also reads the saved result of a Qiskit job.")
    if "circuits.qpy" in written:
        click.echo(
            "For a device, pin the circuits to its qubits: qnd.protocol_circuits(backend=...)."
        )
