"""LCMV and DICS on a whole cortex against MNE-Python's. Both go from the trials to the map."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from harness import NOISE, ROUNDS, Array, further_realization, read_signals, run_megstudy, show_ratio

TRIALS, SAMPLES, RATE, BAND = 20, 200, 200.0, (15, 30)
OURS = 32
STUDY = f"""
version: 1
stages:
  subject: {{type: anatomy.subject, template: fsaverage5}}
  head: {{type: head.local_spheres, anatomy: subject}}
  cortex: {{type: space.cortex, anatomy: subject, spacing: 0.1 mm}}
  device: {{type: sensors.preset, system: neuromag306}}
  helmet: {{type: sensors.place, sensors: device, anatomy: subject}}
  source: {{type: sources.random, head: head, space: cortex, amplitude: 20 nAm, samples: {SAMPLES},
           sampling_rate: {RATE} Hz, waveform: {{shape: noise, band: [{BAND[0]} Hz, {BAND[1]} Hz]}}}}
  clean: {{type: data.simulate, head: head, sensors: helmet, sources: source, trials: {TRIALS}}}
  noisy: {{type: noise.white, data: clean, std: {{mag: 20 fT, grad: 5 fT/cm}}}}
  found: {{type: export.estimates, estimates: scan}}
"""
EXPORTS = """  signals: {type: export.data, data: noisy}
  maps: {type: export.map, estimates: scan}
  gain: {type: export.lead_field, head: head, sensors: helmet, space: cortex, format: fif}
"""


def lcmv(epochs: mne.Epochs, forward: mne.Forward, options: dict[str, Any]) -> Array:
    covariance = mne.compute_covariance(epochs)
    noise = mne.make_ad_hoc_cov(epochs.info, NOISE)
    filters = mne.beamformer.make_lcmv(epochs.info, forward, covariance, noise_cov=noise, **options)
    return np.asarray(mne.beamformer.apply_lcmv_cov(covariance, filters).data[:, 0])


def dics(epochs: mne.Epochs, forward: mne.Forward, options: dict[str, Any]) -> Array:
    spectrum = mne.time_frequency.csd_fourier(epochs, *BAND).mean()
    density = np.diag(mne.make_ad_hoc_cov(epochs.info, NOISE).data) * 2 / RATE
    triangle = density[np.triu_indices(len(density))]
    noise = mne.time_frequency.CrossSpectralDensity(triangle, epochs.ch_names, spectrum.frequencies, spectrum.n_fft)
    filters = mne.beamformer.make_dics(epochs.info, forward, spectrum, noise_csd=noise, depth=None, **options)
    return np.asarray(mne.beamformer.apply_dics_csd(spectrum, filters)[0].data[:, 0])


def measure(folder: Path) -> None:
    study, out = folder / "study.yaml", folder / "out"
    for peer, keys in [(lcmv, ""), (dics, f", band: [{BAND[0]} Hz, {BAND[1]} Hz]")]:
        for orientation in ("free", "fixed"):
            scan = f"estimator.{peer.__name__}, data: noisy, space: cortex, orientation: {orientation}{keys}"
            text = STUDY + f"  scan: {{type: {scan}}}\n"
            study.write_text(text + EXPORTS)
            run_megstudy(study, out, 1)
            forward = mne.read_forward_solution(out / "gain-fwd.fif")
            forward = mne.convert_forward_solution(forward, force_fixed=orientation == "fixed")
            info = mne.create_info(forward.ch_names, RATE, forward["info"].get_channel_types())
            signals = read_signals(out, 306, TRIALS * SAMPLES).reshape(306, TRIALS, SAMPLES)
            epochs = mne.EpochsArray(signals.swapaxes(0, 1), info)
            our_map = np.asarray(pd.read_parquet(out / "maps.map.parquet").value)
            options = {"weight_norm": "unit-noise-gain", "pick_ori": "max-power" if orientation == "free" else None}
            study.write_text(text)
            ours, theirs = [], []
            for _ in range(ROUNDS):
                ours.append(further_realization(partial(run_megstudy, study, out), OURS))
                started = time.perf_counter()
                power = peer(epochs, forward, options)
                theirs.append(time.perf_counter() - started)
            work = f"{peer.__name__.upper()} on {len(our_map):,} {orientation} points"
            show_ratio(work, ours, theirs, f"Maps at most {np.abs(our_map / np.sqrt(power) - 1).max():.3%} apart")
