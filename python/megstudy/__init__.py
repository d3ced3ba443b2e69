"""Monte Carlo studies of source localization error in MEG (SQUIDs and OPMs) and EEG.

`run` runs a pipeline and returns its `Results`, `open` reads stored results, and `check` lists a pipeline's errors.
`batches` streams training data. A custom estimator receives a `Model`, then each time window as a `Segment`.
"""

from megstudy._batches import Batch, batches
from megstudy._faults import Error, Fault, PipelineError, StudyWarning
from megstudy._model import Dipole, Model, Segment
from megstudy._results import Results, open
from megstudy._running import check, plan, run

__all__ = [
    "Batch",
    "Dipole",
    "Error",
    "Fault",
    "Model",
    "PipelineError",
    "Results",
    "Segment",
    "StudyWarning",
    "batches",
    "check",
    "open",
    "plan",
    "run",
]
