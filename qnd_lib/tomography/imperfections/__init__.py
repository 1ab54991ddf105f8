"""What a fit may allow for beyond the paper's assumptions: a file and a line here for each."""

from .base import Forms, Imperfection, Request
from .leakage import Leakage
from .preparation import Preparation
from .second_readout import SecondReadout

# In the order in which they act on a frame.
IMPERFECTIONS: tuple[type[Imperfection], ...] = (Preparation, Leakage, SecondReadout)


def candidates(request: Request) -> list[Forms]:
    """Return the forms of each imperfection that this request fits."""
    return [forms for kind in IMPERFECTIONS if (forms := kind.variants(request))]
