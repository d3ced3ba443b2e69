"""LCMV and DICS against MNE-Python's, on the same data."""

import os
from pathlib import Path

import mne
import numpy as np
import pytest
from harness import NOISE
from lab import distance

import megstudy

pytestmark = [pytest.mark.usefixtures("lab"), pytest.mark.filterwarnings("ignore::megstudy.StudyWarning")]

# Our weights, each with the keywords by which MNE-Python has them.
WEIGHTS = {
    "unit_gain": {"weight_norm": None},
    "unit_noise_gain": {"weight_norm": "unit-noise-gain"},
    "unit_noise_gain_invariant": {"weight_norm": "unit-noise-gain-invariant"},
    "activity_index": {"weight_norm": "nai"},
    "array_gain": {"weight_norm": None, "depth": 1.0},
}
BAND = [15, 45]
TRIALS = 12


def simulation(stages, sources):
    def rhythm(source, start):
        return source | {"waveform": {"shape": "noise", "band": ["15 Hz", "30 Hz"], "start": start}}

    dipoles = [rhythm(source, start) for source, start in zip(sources, [100, 0], strict=True)]
    return {
        "source": {"type": "sources.dipoles", "samples": 200, "sampling_rate": "200 Hz", "dipoles": dipoles},
        "clean": {"type": "data.simulate", "head": "head", "sensors": "helmet", "sources": "source", "trials": TRIALS},
        "rest": {"type": "transform.window", "data": "noisy", "end": 100},
        "active": {"type": "transform.window", "data": "noisy", "start": 100},
        "signals": {"type": "export.data", "data": "noisy"},
        "gain": {"type": "export.lead_field", "head": "head", "sensors": "helmet", "space": "space", "format": "fif"},
    } | stages


class Comparison:
    """Our maps for some settings, and MNE-Python's objects for the same data."""

    def __init__(self, stages, settings, covariance=None):
        ours = {
            name: {"type": "estimator.lcmv", "data": "active", "space": "space", "filter_from": "noisy"} | keys
            for name, keys in settings.items()
        }
        tables = {
            "maps": {"type": "export.map", "estimates": list(ours)},
            "found": {"type": "export.estimates", "estimates": list(ours), "moments": True},
        }
        self.results = megstudy.run({"version": 1, "realizations": 1, "stages": stages | ours | tables})
        self.forward = mne.read_forward_solution(self.results.folder / "gain-fwd.fif")
        self.info = mne.create_info(self.forward.ch_names, 200.0, self.forward["info"].get_channel_types())
        values = self.results["signals.data"].value.to_numpy().reshape(self.info["nchan"], TRIALS, -1)
        self.epochs = mne.EpochsArray(values.swapaxes(0, 1), self.info)
        self.noise = covariance or mne.make_ad_hoc_cov(self.info, NOISE)
        self.parts = self.epochs, self.epochs.copy().crop(0.5), self.epochs.copy().crop(tmax=0.495)

    def ours(self, name):
        table = self.results["maps.map"]
        return table[table.estimator == name].value.to_numpy()

    def lcmv(self, **keys):
        """MNE-Python's filters, and their power in the active and the resting period."""
        whole, *parts = map(mne.compute_covariance, self.parts)
        filters = mne.beamformer.make_lcmv(self.info, self.forward, whole, noise_cov=self.noise, **keys)
        return filters, *(mne.beamformer.apply_lcmv_cov(part, filters).data[:, 0] for part in parts)

    def dics(self, **keys):
        whole, *parts = (mne.time_frequency.csd_fourier(part, *BAND).mean() for part in self.parts)
        # White noise of the variance v has the density 2 v / rate.
        matrix = np.diag(self.noise.data) if self.noise.data.ndim == 1 else self.noise.data
        triangle = matrix[np.triu_indices(len(matrix))] / 100
        noise = mne.time_frequency.CrossSpectralDensity(triangle, self.info.ch_names, whole.frequencies, whole.n_fft)
        filters = mne.beamformer.make_dics(self.info, self.forward, whole, noise_csd=noise, **keys)
        return filters, *(mne.beamformer.apply_dics_csd(part, filters)[0].data[:, 0] for part in parts)


def assert_equal(ours, theirs, name, up_to_a_factor=False):
    factor = np.median(ours / theirs) if up_to_a_factor else 1
    assert np.abs(ours / (factor * theirs) - 1).max() < 1e-3, name


IN_A_SPHERE = simulation(
    {
        "head": {"type": "head.sphere", "radius": "80 mm"},
        "helmet": {"type": "sensors.preset", "system": "neuromag306"},
        "space": {"type": "space.box", "center": ["1 mm", "2 mm", "35 mm"], "size": ["80 mm", "40 mm", "40 mm"]}
        | {"spacing": "10 mm"},
        "noisy": {"type": "noise.white", "data": "clean", "std": {"mag": "20 fT", "grad": "5 fT/cm"}},
    },
    [
        {"position": ["31 mm", "2 mm", "45 mm"], "orientation": [0, 1, 0], "amplitude": "10 nAm"},
        {"position": ["-33 mm", "5 mm", "40 mm"], "orientation": [1, 1, 1], "amplitude": "20 nAm"},
    ],
)


@pytest.mark.parametrize("method", ["lcmv", "dics"])
def test_every_weighting_gives_the_map_of_mne_in_a_sphere(method):
    own = {"type": "estimator.dics", "band": [f"{edge} Hz" for edge in BAND]} if method == "dics" else {}
    # MNE-Python's depth weights are array gain only if the point's directions are taken together.
    cases = [(weights, vector) for weights in WEIGHTS for vector in (False, True) if vector or weights != "array_gain"]
    settings = {f"{weights}_{int(vector)}": own | {"weights": weights, "vector": vector} for weights, vector in cases}
    both = Comparison(IN_A_SPHERE, settings | {"ratio": own | {"contrast": "rest"}})
    for weights, vector in cases:
        keys = {"depth": None, "reduce_rank": True, "pick_ori": None if vector else "max-power"} | WEIGHTS[weights]
        _, active, rest = getattr(both, method)(**keys)
        # MNE-Python gives a density, and the band holds 15 frequencies that are 2 Hz apart.
        width = 30 if (method, weights) == ("dics", "unit_gain") else 1
        name = f"{weights}_{int(vector)}"
        assert_equal(both.ours(name), np.sqrt(active * width), name, up_to_a_factor=weights == "array_gain")
        if name == "unit_noise_gain_0":
            assert_equal(both.ours("ratio"), active / rest, "ratio")


def test_the_time_course_is_that_of_the_filter_of_mne():
    both = Comparison(IN_A_SPHERE, {"free": {"weights": "unit_gain", "vector": True, "contrast": "rest"}})
    filters, *_ = both.lcmv(weight_norm=None, reduce_rank=True, pick_ori="vector")
    theirs = [
        course.data[both.ours("free").argmax()] for course in mne.beamformer.apply_lcmv_epochs(both.parts[1], filters)
    ]
    assert (
        distance(both.results["found.moments"][["x_nam", "y_nam", "z_nam"]].to_numpy().T, np.hstack(theirs) * 1e9)
        < 1e-3
    )


@pytest.mark.shared
def test_the_defaults_of_mne_on_a_cortex_under_a_recorded_covariance():
    data = Path(os.environ["MEGSTUDY_SHARED"]) / "data"
    recorded = mne.read_cov(data / "empty-room-cov.fif")
    names = mne.io.read_info(data / "sample-ave.fif.gz")
    names = [names.ch_names[index] for index in mne.pick_types(names, meg=True)]
    # The file's projectors are left out, since MNE-Python's loading counts the directions that they remove.
    matrix = mne.pick_channels_cov(recorded, names, exclude=[]).data
    covariance = mne.Covariance(matrix + 0.01 * np.diag(matrix.diagonal()), names, [], [], 10**6)
    stages = {
        "subject": {"type": "anatomy.subject", "template": "fsaverage5"},
        "head": {"type": "head.local_spheres", "anatomy": "subject"},
        "device": {"type": "sensors.file", "path": data / "sample-ave.fif.gz", "frame": "device"},
        "helmet": {"type": "sensors.place", "sensors": "device", "anatomy": "subject"},
        "space": {"type": "space.cortex", "anatomy": "subject", "spacing": "18 mm"},
        "noisy": {"type": "noise.covariance", "data": "clean", "path": covariance},
    }
    sources = [
        {"position": [f"{x} mm", "10 mm", "80 mm"], "orientation": [0, 1, 0], "amplitude": "20 nAm"} for x in (40, -40)
    ]
    free = {"orientation": "free", "vector": True, "weak_direction": "keep"}
    settings = {
        "lcmv": free | {"weights": "unit_noise_gain_invariant"},
        "dics": free | {"type": "estimator.dics", "band": [f"{edge} Hz" for edge in BAND], "weights": "array_gain"},
        "scalar": {"orientation": "free", "weak_direction": "keep"},
        "reduced": {"orientation": "free", "weak_direction": "drop"},
        "fixed": {},
    }
    both = Comparison(simulation(stages, sources), settings, covariance)
    assert_equal(both.ours("lcmv"), np.sqrt(both.lcmv()[1]), "lcmv")
    assert_equal(both.ours("dics"), np.sqrt(both.dics()[1]), "dics", up_to_a_factor=True)
    assert_equal(both.ours("scalar"), np.sqrt(both.lcmv(pick_ori="max-power")[1]), "scalar")
    assert_equal(both.ours("reduced"), np.sqrt(both.lcmv(pick_ori="max-power", reduce_rank=True)[1]), "reduced")
    both.forward = mne.convert_forward_solution(both.forward, force_fixed=True)
    assert_equal(both.ours("fixed"), np.sqrt(both.lcmv()[1]), "fixed")
