"""The EEG of MNE's sample recording, and a dipole fit to each of its samples on both sides."""

import time
from pathlib import Path

import mne
import numpy as np
from harness import Array


def sample_eeg(data: Path) -> tuple[mne.Evoked, mne.Covariance, mne.bem.ConductorModel]:
    """The clearest response about its peak, its noise covariance, and MNE's default sphere of four shells.

    The electrodes are moved onto that sphere. megstudy always does so, and MNE would leave them up to 14 mm off it.
    """
    evoked = mne.read_evokeds(data / "sample-ave.fif.gz", "Right visual", baseline=(None, 0))
    sphere = mne.make_sphere_model("auto", "auto", evoked.info)
    for channel in evoked.pick("eeg").info["chs"]:
        outward = channel["loc"][:3] - sphere["r0"]
        channel["loc"][:3] = sphere["r0"] + outward / np.linalg.norm(outward) * sphere.radius
    return evoked.crop(0.075, 0.1), mne.read_cov(data / "sample-cov.fif"), sphere


def fit_with_mne(evoked: mne.Evoked, covariance: mne.Covariance, sphere: mne.bem.ConductorModel) -> tuple[Array, float]:
    """The positions in mm, and the seconds taken."""
    started = time.perf_counter()
    dipoles, _ = mne.fit_dipole(evoked, covariance, sphere)
    return np.asarray(dipoles.pos) * 1e3, time.perf_counter() - started


def stages_of_fit(recording: Path, covariance: Path, sphere: mne.bem.ConductorModel, samples: int) -> list[str]:
    """The stage `found` has a dipole for each sample. As in MNE, they keep 5 mm from the innermost shell."""
    shells = ", ".join(f"{{radius: {own['rad']} m, conductivity: {own['sigma']} S/m}}" for own in sphere["layers"])
    center = ", ".join(f"{part} m" for part in sphere["r0"])
    radius = sphere["layers"][0]["rad"] - 0.005
    windows = ", ".join(f"{{start: {sample}, end: {sample + 1}}}" for sample in range(samples))
    return [
        f"head: {{type: head.sphere, center: [{center}], radius: {radius} m, shells: [{shells}]}}",
        f"file: {{type: data.file, path: {recording}, covariance: {covariance}, channels: eeg, head: head}}",
        f"each: {{type: transform.partition, data: file, windows: [{windows}]}}",
        "fit: {type: estimator.dipole_fit, data: each}",
        "found: {type: export.estimates, estimates: fit}",
    ]
