"""A study in a folder of its own, for the tests that hand megstudy a file that a peer has written."""

import subprocess

import mne
import numpy as np
import pandas as pd
from harness import MEGSTUDY, vectorview_info

mne.set_log_level("ERROR")

CENTRE = np.array([0, 0, 0.04])
HEAD = "head: {type: head.sphere, center: [0, 0, 40 mm], radius: 70 mm}"
SOURCE = """source: {type: sources.dipoles,
    dipoles: [{position: [-30 mm, 10 mm, 70 mm], orientation: [0, 1, 0], amplitude: 1 uAm}]}"""


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.said = ""

    def call(self, stages, status, realizations=1):
        (self.folder / "study.yaml").write_text("version: 1\nstages:\n" + "".join(f"  {stage}\n" for stage in stages))
        command = [MEGSTUDY, "run", "study.yaml", "--out", "out", "--no-cache", "--allow-external"]
        command += ["--realizations", str(realizations)]
        outcome = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert outcome.returncode == status, outcome.stderr
        # Messages are wrapped, with a bar at the start of each further line.
        self.said = " ".join(outcome.stderr.replace("│", " ").split())

    def table(self, name):
        return pd.read_parquet(self.folder / f"out/{name}.parquet")

    def run(self, *stages, table, realizations=1):
        self.call(stages, 0, realizations)
        return self.table(table)

    def refusal(self, *stages):
        self.call(stages, 2)
        return self.said

    def signals(self, keys, *later):
        """Trials by channels by samples, of `data.file` with these keys, or of the later stage `last`."""
        export = f"signals: {{type: export.data, data: {'last' if later else 'file'}}}"
        table = self.run(HEAD, f"file: {{type: data.file, head: head, {keys}}}", *later, export, table="signals.data")
        shape = table["channel"].nunique(), table["trial"].nunique(), -1
        return table["value"].to_numpy().reshape(shape).swapaxes(0, 1)

    def fields(self, sensors, head=HEAD):
        export = "out: {type: export.fields, head: head, sensors: array, sources: source}"
        return self.run(head, SOURCE, f"array: {{{sensors}}}", export, table="out.fields")["value"].to_numpy()

    def places(self, space):
        """The points of a space, in mm."""
        return self.run(
            "head: {type: head.sphere, radius: 300 mm}",
            "array: {type: sensors.helmet, count: 9, radius: 1 m}",
            SOURCE,
            "clean: {type: data.simulate, head: head, sensors: array, sources: source}",
            f"space: {{{space}}}",
            "image: {type: estimator.minimum_norm, data: clean, space: space}",
            "out: {type: export.map, estimates: image}",
            table="out.map",
        )[["x_mm", "y_mm", "z_mm"]].to_numpy()


def helmet(sites=102):
    """So many triplets of a Vectorview helmet, around a head at `CENTRE`."""
    info = mne.pick_info(vectorview_info(), range(3 * sites))
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(*CENTRE))
    for channel, level in zip(info["chs"], noise_levels(info).ravel(), strict=True):
        channel["cal"] = level / 100
    return info


def noise_levels(info):
    return np.where(np.array(info.get_channel_types()) == "grad", 5e-13, 2e-14)[:, None]


def noise(info, samples, seed=0):
    return noise_levels(info) * np.random.default_rng(seed).standard_normal((info["nchan"], samples))


def field_by_mne(info, moment=1e-6):
    """The field of `SOURCE` in `HEAD`."""
    space = mne.setup_volume_source_space(pos={"rr": np.array([[-0.03, 0.01, 0.07]]), "nn": np.eye(3)[:1]})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model(CENTRE, None), eeg=False)
    return forward["sol"]["data"][:, 1] * moment


def distance(found, expected):
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
