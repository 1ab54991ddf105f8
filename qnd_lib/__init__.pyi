from .errors import InputError as InputError
from .instrument.instrument import Instrument as Instrument
from .tomography.counts import Counts as Counts
from .tomography.counts import sample_counts as sample_counts
from .tomography.protocol import Protocol as Protocol
