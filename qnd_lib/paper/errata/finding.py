"""What one check of a note found."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...compendium.run import Run


@dataclass(frozen=True)
class Finding:
    """Whether the calculation bears the note out, and the numbers that show it, as Markdown."""

    confirmed: bool | np.bool_
    evidence: str


def confirm(run: Run, check: Callable[[], Finding]) -> None:
    """Run a check and show its evidence; fail if it does not bear its note out."""
    finding = check()
    if not finding.confirmed:
        raise AssertionError(f"{check.__name__} is not confirmed: {finding.evidence}")
    run.say(f"> **Check.** {finding.evidence}")
