"""Modules that a released notebook imports and that have since moved.

Readers keep copies of the notebooks, so each old name still imports the module at its new place.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old name: new name, both within this package.
MOVED = {
    "compendium.errata.choices": "paper.errata",
    "compendium.errata.finding": "paper.errata",
    "compendium.errata.formalism": "paper.errata",
    "compendium.errata.formulas": "paper.errata",
    "compendium.explorer": "explorer",
    "compendium.studies.agreement": "paper.studies.agreement",
    "compendium.studies.counter_rotating": "paper.studies.counter_rotating",
    "compendium.studies.design": "paper.studies.design",
    "compendium.studies.fig1": "paper.studies.fig1",
    "compendium.studies.fig2": "paper.studies.fig2",
    "compendium.studies.fig3": "paper.studies.fig3",
    "compendium.studies.shipped": "paper.studies.shipped",
    "compendium.studies.sm1a": "paper.studies.sm1a",
    "compendium.studies.sm1b": "paper.studies.sm1b",
    "compendium.studies.sm1c": "paper.studies.sm1c",
    "compendium.studies.sm2": "paper.studies.sm2",
    "compendium.studies.sm3": "paper.studies.sm3",
    "compendium.studies.sm4": "paper.studies.sm4",
    "compendium.studies.sm5": "paper.studies.sm5",
    "compendium.studies.sm6": "paper.studies.sm6",
    "compendium.studies.sweeps": "paper.studies.sweeps",
    "compendium.studies.transmon": "paper.studies.transmon",
    "plots.chapters": "paper.figures",
    "plots.design": "paper.figures.design",
    "plots.transmon": "paper.figures.transmon",
}
# Folders that are gone, and held nothing but modules of the table.
_EMPTIED = ("compendium.errata", "compendium.studies")


class Redirect:
    """The finder and loader of the old names."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__ or (old not in MOVED and old not in _EMPTIED):
            return None
        return ModuleSpec(name, self, is_package=old in _EMPTIED)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED.get(module.__name__.partition(".")[2]):
            sys.modules[module.__name__] = importlib.import_module(f".{new}", __package__)
