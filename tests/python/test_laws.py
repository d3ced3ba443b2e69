"""Generated pipelines obey the laws that hold for every pipeline."""

from collections import Counter

import pytest
from laws.generator import generate, mm
from laws.pipelines import needed
from laws.program import Bench
from laws.repair import shrunk
from laws.schema import STAGE_TYPES
from laws.trial import LAWS, try_seeds

PIPELINES = 320


@pytest.mark.laws
def test_generated_pipelines_have_every_stage_type_and_obey_every_law():
    trials = list(try_seeds(range(PIPELINES)))
    broken = [text for trial in trials for text in trial.broken.values()]
    assert not broken, "\n".join(broken)
    assert sum(bool(trial.stage_types) for trial in trials) >= 300
    assert set().union(*[trial.stage_types for trial in trials]) == set(STAGE_TYPES)
    held = Counter(law for trial in trials for law in trial.held)
    assert min(held[law.__name__] for law in LAWS) >= 15, held


def test_a_failure_shrinks_to_the_stages_that_it_needs():
    def has_interference(pipeline):
        return any(stage["type"] == "noise.interferer" for stage in pipeline["stages"].values())

    pipelines = (draft.pipeline() | {"stages": needed(draft.stages)} for draft in map(generate, range(100)))
    whole = next(filter(has_interference, pipelines))
    kinds = [stage["type"].split(".")[0] for stage in shrunk(whole, has_interference)["stages"].values()]
    assert kinds.count("noise") == 1 and "transform" not in kinds and len(kinds) <= 8 < len(whole["stages"])


def test_a_descent_does_not_stop_where_the_weakest_direction_is_dropped(tmp_path):
    """The start grid's peak is a deep place that keeps three directions, and the source's place keeps two."""
    dipole = {"position": ["-10.36 mm", "-27.09 mm", "34.5 mm"], "orientation": [0.934, -0.3573, 0]}
    stages = {
        "head": {"type": "head.bem", "path": "egg.obj", "unit": "mm"},
        "coils": {"type": "sensors.helmet", "count": 40, "radius": "112 mm", "axis": [0.882, -1.219, 0.343]},
        "planar": {"type": "sensors.rings", "radius": "115 mm", "rings": 2, "spacing": "30 deg", "coil": 3012},
        "both": {"type": "sensors.join", "sensors": ["coils", "planar"]},
        "sources": {"type": "sources.dipoles", "dipoles": [dipole | {"amplitude": "120 nAm"}]},
        "clean": {"type": "data.simulate", "head": "head", "sensors": "both", "sources": "sources", "trials": 4},
        "noisy": {"type": "noise.white", "data": "clean", "std": {"mag": "20 fT", "grad": "5 fT/cm"}},
        "fit": {"type": "estimator.dipole_fit", "data": "noisy"},
        "errors": {"type": "evaluate.localization", "estimates": "fit"},
    }
    (row,) = Bench(tmp_path).run({"version": 1, "stages": stages}).rows("errors.summary", source="all")
    assert row["std_mm"] == pytest.approx(row["crlb_mm"], rel=0.15)


def test_a_refined_beamformer_finds_two_strong_sources_with_eleven_channels(tmp_path):
    places = [([11.5, 36.62, 74.5], [-0.9181, 0.3964, 0]), ([-23.58, -6.89, 74.5], [0.5823, -0.813, 0])]
    rhythm = {"amplitude": "300 nAm", "waveform": {"shape": "noise", "band": ["20 Hz", "400 Hz"]}}
    dipoles = [{"position": mm(place), "orientation": along, **rhythm} for place, along in places]
    beamformer = {"type": "estimator.lcmv", "dipoles": 2, "refine": True, "regularization": 0}
    stages = {
        "head": {"type": "head.sphere", "radius": "72 mm", "center": mm([0, 10, 40])},
        "coils": {"type": "sensors.file", "path": "tone-ave.fif"},
        "grid": {"type": "space.grid", "head": "head", "spacing": "14 mm"},
        "sources": {"type": "sources.dipoles", "samples": 400, "dipoles": dipoles},
        "clean": {"type": "data.simulate", "head": "head", "sensors": "coils", "sources": "sources", "trials": 4},
        "noisy": {"type": "noise.white", "data": "clean", "std": {"mag": "20 fT", "grad": "5 fT/cm"}},
        "found": beamformer | {"data": "noisy", "space": "grid"},
        "errors": {"type": "evaluate.localization", "estimates": "found"},
    }
    run = Bench(tmp_path).run({"version": 1, "realizations": 10, "stages": stages})
    assert all(row["rmse_mm"] < 2 * row["crlb_mm"] for row in run.rows("errors.summary"))
