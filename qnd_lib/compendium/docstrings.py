"""A Sphinx extension that lets docstrings write ⟨i|ρ|j⟩, where a bar is otherwise markup."""

import re
from typing import Any

_CODE_OR_BAR = re.compile(r"(`+).*?\1|(?<!\\)\|")


def escape_bars(lines: list[str]) -> list[str]:
    """Return ``lines`` with each bar escaped, except in code, where it would show."""
    escaped = []
    literal_beyond, in_example = None, False
    for line in lines:
        text, indent = line.strip(), len(line) - len(line.lstrip())
        if text and literal_beyond is not None and indent <= literal_beyond:
            literal_beyond = None
        in_example = bool(text) and (in_example or text.startswith(">>>"))
        if literal_beyond is None and not in_example:
            line = _CODE_OR_BAR.sub(lambda found: found[0] if found[1] else r"\|", line)
            if text.endswith("::"):
                literal_beyond = indent
        escaped.append(line)
    return escaped


def _process(app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    lines[:] = escape_bars(lines)


def setup(app: Any) -> dict[str, bool]:
    """Register the extension, ahead of Napoleon."""
    app.connect("autodoc-process-docstring", _process, priority=400)
    return {"parallel_read_safe": True}
