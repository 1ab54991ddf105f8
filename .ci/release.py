"""Record what this version promises, in tests/released/VERSION/: notebooks, names and JSON keys.

Usage: python .ci/release.py

Until the version is released, running it again renews the record.
"""

import inspect
import json
import shutil
from contextlib import chdir
from pathlib import Path

import click
import nbformat
from click.testing import CliRunner

import qnd_lib
from qnd_lib import cli
from qnd_lib.compendium import api
from qnd_lib.compendium.catalogue import all_notebooks
from qnd_lib.compendium.kernel import write_notebook

TESTS = Path(__file__).resolve().parents[1] / "tests"
FOLDER = TESTS / "released" / qnd_lib.__version__
_SMALL = "-p model dispersive -p kappa 0.5 -p duration 8 -p delta 4"
#: Commands whose --json is recorded. Their files are the tests' samples.
COMMANDS = (
    "list",
    "list fig3",
    "fit counts_v1.json --bootstrap 50",
    "fit counts_v1.json --bootstrap 50 --spam fit --method joint",
    "fit fits_v1.json --compare fits_v1.json",
    "fit counts_v1.json --bootstrap 50 --method two-step --device device_v1_measured.toml",
    f"simulate {_SMALL} --shots 200",
    "simulate --device device_v1.toml",
    "simulate --device device_v1_measured.toml",
    f"optimize {_SMALL} --vary drive 0.1 0.2 --evaluations 1",
    f"optimize {_SMALL} --vary drive 0.1 0.2 --evaluations 1 --goal trade-off",
)
_TYPES = {dict: "object", list: "list", str: "text", bool: "boolean"}


def arguments(member):
    """Spell those of a function or a constructor as in ["counts", "method=", "*", "spam="]."""
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return []
    if inspect.isclass(member) and "__new__" in vars(member):  # It would hide them.
        member = vars(member).get("__init__", member.__new__)
    words = []
    for name, each in inspect.signature(member).parameters.items():
        if each.kind in (each.VAR_POSITIONAL, each.KEYWORD_ONLY) and "*" not in words:
            words.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and name not in ("self", "cls"):
            words.append(name + "=" * (each.default is not each.empty))
    return words


def offered():
    """Return the arguments of every public name, member of a class, command and notebook."""
    members = api.public_names()
    for path, kind in list(members.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            members |= {f"{path}.{n}": getattr(kind, n) for n in dir(kind) if n[0] != "_"}
    found = {path: arguments(member) for path, member in members.items()}
    context = click.Context(cli.main)
    for name in cli.main.list_commands(context):
        options = cli.main.get_command(context, name).params
        flags = [flag for each in options for flag in (*each.opts, *each.secondary_opts)]
        found[f"qnd {name}"] = ["*", *(f"{flag}=" for flag in flags if flag[0] == "-")]
    for notebook in all_notebooks():
        found[notebook.path.name] = ["*", *(f"{name}=" for name in notebook.parameters)]
    return found


def keys_of(value, path=""):
    """Return each path with its types, as in {".std: object", ".warnings[]: text"}, but nulls."""
    found = set() if value is None else {f"{path}: {_TYPES.get(type(value), 'number')}"}
    if isinstance(value, dict):
        for key, each in value.items():
            found |= keys_of(each, f"{path}.{key}")
    for each in value if isinstance(value, list) else ():
        found |= keys_of(each, f"{path}[]")
    return found


def printed_keys(command):
    """Return :func:`keys_of` what a command prints with --json."""
    with chdir(TESTS / "io" / "samples"):
        result = CliRunner().invoke(cli.main, f"{command} --json", catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"qnd {command}: {result.stderr}")
    return sorted(keys_of(json.loads(result.stdout)))


def write_record(path, record):
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def code_only(path):
    """Return a notebook without its prose and its outputs."""
    content = nbformat.read(path, as_version=4)
    content.cells = [cell for cell in content.cells if cell.cell_type == "code"]
    for cell in content.cells:
        cell.outputs, cell.execution_count = [], None
    return content


def main():
    shutil.rmtree(FOLDER, ignore_errors=True)
    for notebook in all_notebooks():
        write_notebook(FOLDER / notebook.path.name, code_only(notebook.path))
    write_record(FOLDER / "public_names.json", offered())
    write_record(FOLDER / "json_keys.json", {each: printed_keys(each) for each in COMMANDS})
    print(f"recorded {FOLDER}")


if __name__ == "__main__":
    main()
