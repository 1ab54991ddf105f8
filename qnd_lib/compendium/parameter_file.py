"""Reading a TOML, YAML or JSON file of the notebooks' parameters."""

import tomllib
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, check_choice, shown
from ..io.source import Source, malformed

_FORMATS = {".toml": "TOML", ".yaml": "YAML", ".yml": "YAML", ".json": "JSON"}


def _yaml(source: Source) -> Any:
    class Loader(yaml.SafeLoader):
        """Refuses a key that is given twice, where PyYAML would keep the last value."""

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            source.without_repeats([(key.value, value) for key, value in node.value])
            return super().construct_mapping(node, deep)

    return yaml.load(source.text(), Loader)


def read_parameter_file(path: Path) -> dict[str, Any]:
    """Return the names and values in the file, not yet checked against any notebook."""
    kind = _FORMATS[check_choice("parameter file ending", path.suffix.lower(), _FORMATS)]
    source = Source.open(path)
    with malformed(source.name, kind):
        if kind == "TOML":
            content = tomllib.loads(source.text())
        else:
            content = _yaml(source) if kind == "YAML" else source.json()
    if not isinstance(content, dict | None):
        raise InputError(f"{source.name} must give names with their values, got {shown(content)}")
    return {str(name): value for name, value in (content or {}).items()}
