"""Run benchmarks by name, each in a scratch folder and with the peers on one thread."""

import importlib
import sys
import tempfile
from pathlib import Path

import mne
import scipy
from threadpoolctl import threadpool_info, threadpool_limits

PEERS = [
    "fit",
    "real_fits",
    "whole_cortex",
    "transient",
    "lead_field",
    "scans",
    "sloreta",
    "eigenspectrum",
    "heads",
    "beamformers",
    "maxwell",
    "eeg",
]
OTHERS = ["scale", "reruns", "refusals", "cortex", "module", "design", "verdicts", "memory", "minima"]

if __name__ == "__main__":
    names = sys.argv[1:] or PEERS
    if unknown := set(names) - {*PEERS, *OTHERS}:
        sys.exit(f"there is no benchmark {unknown.pop()}; there are {', '.join(PEERS + OTHERS)}")
    mne.set_log_level("ERROR")
    modules = [importlib.import_module(name) for name in names]
    if set(names) & set(PEERS):
        kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
        print(f"MNE-Python {mne.__version__}, SciPy {scipy.__version__}, BLAS kernel {', '.join(kernels)}\n")
        print("| Work | megstudy | Peer | Ratio (range over the rounds) | Accuracy |\n|---|---|---|---|---|")
    for module in modules:
        with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
            module.measure(Path(scratch))
