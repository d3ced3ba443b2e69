"""A lab's own helmet, noise and head, for the benchmarks that need the real data."""

import os
from pathlib import Path

import mne
from harness import ROOT

DATA = Path(os.environ.get("MEGSTUDY_SHARED", ROOT.parent / "shared")).resolve() / "data"
RECORDING, COVARIANCE, SUBJECTS = DATA / "sample-ave.fif.gz", DATA / "sample-cov.fif", DATA / "subjects"
TRANSFORM = SUBJECTS / "fsaverage5/bem/fsaverage5-trans.fif"
ANATOMY = f"""
version: 1
stages:
  subject: {{type: anatomy.subject, path: {SUBJECTS}/fsaverage5}}
  head: {{type: head.bem, anatomy: subject}}
  helmet: {{type: sensors.file, path: {RECORDING}}}
"""


def recorded_info() -> mne.Info:
    return mne.read_evokeds(RECORDING, 0, proj=False).pick("meg", exclude="bads").info


def boundary_elements() -> mne.bem.ConductorModel:
    surfaces = mne.make_bem_model("fsaverage5", None, [0.3], SUBJECTS)
    # Numba refuses the byte order in which FreeSurfer stores triangles.
    surfaces[0]["tris"] = surfaces[0]["tris"].astype(int)
    return mne.make_bem_solution(surfaces)
