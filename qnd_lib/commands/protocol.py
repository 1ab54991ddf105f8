"""``qnd protocol``: write the experiment that ``qnd fit`` analyses."""

import shlex
from pathlib import Path

import click

_CONTENTS = {
    "counts.csv": "{} rows; fill in the column count",
    "calibration.csv": "{} rows; fill in the column count",
    "qasm": "{} OpenQASM 3 programs",
    "circuits.qpy": "{} Qiskit circuits; load them with qiskit.qpy.load",
}


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), default="qnd-experiment")
@click.option("--qubits", type=click.IntRange(1, 2), default=1, help="Read one qubit, or two.")
@click.option("--levels", type=click.IntRange(2, 3), default=2, help="3: a qutrit (table only).")
@click.option("--parity", is_flag=True, help="A parity check on two qubits (table only).")
@click.option("--calibration", is_flag=True, help="Add the circuits that qnd fit --spam fit uses.")
def command(folder: Path, qubits: int, levels: int, parity: bool, calibration: bool) -> None:
    """Write the experiment: a count table to fill in, and its circuits.

    Each setting prepares a state, measures, applies a gate and measures again. FOLDER (by default
    qnd-experiment) gets the table, OpenQASM 3 programs and, if Qiskit is installed, Qiskit
    circuits. No existing file is replaced.
    """
    from ..io.experiment import write_experiment

    written = write_experiment(folder, qubits, levels, parity, calibration)
    for name, number in written.items():
        click.echo(f"{folder / name}: {_CONTENTS[name].format(f'{number:,}')}")
    if "qasm" in written and "circuits.qpy" not in written:
        click.echo('For Qiskit circuits as well, run pip install ".[qiskit]"')
    fit = ["qnd", "fit", str(folder / "counts.csv")]
    fit += ["--observable", "parity"] if parity else []
    fit += ["--spam", "fit", "--calibration", str(folder / "calibration.csv")] * calibration
    click.echo(f"Then: {shlex.join(fit)} --report report.html")
    if "qasm" in written:
        click.echo("In place of the tables, qnd fit also reads the saved result of a Qiskit job.")
