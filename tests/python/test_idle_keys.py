"""A key that has no effect beside a stage's other settings gets a warning or an error.

The keys and their values come from the schema, so a new key is tried as soon as it exists. Each is tried beside every
other key at each of its words, at its other truth value, and at its least number.
"""

import copy
import hashlib
import json
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml
from harness import MEGSTUDY

ROOT = Path(__file__).resolve().parents[2]
SCHEMAS = json.loads((ROOT / "schemas/pipeline.schema.json").read_text())["definitions"]

# What a stage under test can name. Only the stages that it needs are run.
STAGES = yaml.safe_load("""
head: {type: head.sphere, radius: 80 mm}
small: {type: head.sphere, radius: 60 mm}
ball: {type: head.sphere, radius: 60 mm, center: [0, 0, 40 mm]}
cap: {type: sensors.rings, radius: 105 mm, rings: 2, spacing: 25 deg, tilt: 20 deg}
wide: {type: sensors.rings, radius: 150 mm, rings: 1, spacing: 25 deg, tilt: 20 deg, axis: [1, 2, 9]}
planar: {type: sensors.rings, radius: 110 mm, rings: 1, spacing: 30 deg, coil: 3012}
both: {type: sensors.join, sensors: [cap, planar]}
lab: {type: sensors.file, path: tone-ave.fif}
grid: {type: space.box, center: [1 mm, 2 mm, 45 mm], size: [100 mm, 40 mm, 20 mm], spacing: 20 mm, head: head}
sheet: {type: space.plane, center: [0, 0, 50 mm], size: [60 mm, 60 mm], spacing: 15 mm, orientation: [1, 3, 1]}
one: {type: sources.dipoles, dipoles: [{position: [9 mm, 5 mm, 52 mm], orientation: [1, 3, 1], amplitude: 90 nAm}]}
two:
  type: sources.dipoles
  samples: 40
  dipoles:
    - {position: [39 mm, 5 mm, 52 mm], orientation: [1, 3, 1], amplitude: 90 nAm, waveform: {shape: hamming, length: 9}}
    - {position: [-42 mm, -7 mm, 49 mm], orientation: [3, 1, 1], amplitude: 70 nAm,
       waveform: {shape: cosine, frequency: 100 Hz}}
clean: {type: data.simulate, head: head, sensors: cap, sources: two}
clean_one: {type: data.simulate, head: head, sensors: cap, sources: one}
clean_both: {type: data.simulate, head: head, sensors: both, sources: two}
clean_planar: {type: data.simulate, head: head, sensors: planar, sources: two}
clean_lab: {type: data.simulate, head: ball, sensors: lab, sources: one}
dense: {type: sensors.helmet, count: 99, radius: 110 mm}
clean_dense: {type: data.simulate, head: head, sensors: dense, sources: two}
repeats: {type: data.simulate, head: head, sensors: cap, sources: two, trials: 6}
white: {type: noise.white, data: clean, std: 30 fT}
white_dense: {type: noise.white, data: clean_dense, std: 30 fT}
white_one: {type: noise.white, data: clean_one, std: 30 fT}
white_repeats: {type: noise.white, data: repeats, std: 30 fT}
noisy: {type: noise.brain, data: white, amplitude: 3 nAm, dipoles: 9}
tones: {type: transform.fourier, data: white, frequency: [100 Hz, 200 Hz]}
tone: {type: transform.fourier, data: white, frequency: 100 Hz}
fit: {type: estimator.dipole_fit, data: white}
scan: {type: estimator.scan, data: white, space: grid}
of_tones: {type: estimator.dipole_fit, data: tones}
norm: {type: estimator.minimum_norm, data: white, space: grid}
judged: {type: evaluate.localization, estimates: [fit, scan]}
voxels: {type: head.voxels, phantom: sphere, voxel_size: 15 mm}
shelled: {type: head.sphere, center: [0, 0, 40 mm],
          shells: [{radius: 70 mm, conductivity: 0.3 S/m}, {radius: 85 mm, conductivity: 0.03 S/m}]}
template: {type: anatomy.subject, template: fsaverage5}
insula: {type: space.cortex, anatomy: template, head: head, labels: [insula-lh]}
""")

# For each stage type, the settings to start from. The later ones change only some keys of the first.
SUBJECTS = yaml.safe_load("""
anatomy.subject: [{template: fsaverage5}]
head.sphere: [{radius: 80 mm}, {radius: 70 mm, fit: {path: tone-ave.fif}}]
head.local_spheres: [{path: ball.surf}]
head.bem: [{path: ball.surf}]
head.voxels: [{phantom: sphere, voxel_size: 15 mm}]
head.free_space: [{radius: 80 mm}, {radius: null, head: head}]
sensors.rings: [{radius: 120 mm, rings: 1, spacing: 20 deg}, {rings: 0}, {coil: 3012}]
sensors.helmet: [{radius: 120 mm, count: 5}]
sensors.on_scalp: [{radius: 110 mm, count: 5}]
sensors.preset: [{system: ctf151}]
sensors.file: [{path: tone-ave.fif}]
sensors.electrodes: [{head: shelled, count: 5}, {count: null, montage: 10-20}]
sensors.join: [{sensors: [cap, planar]}]
sensors.place: [{sensors: cap, translation: [0, 0, 1 mm]}]
sensors.perturb: [{sensors: cap}, {rotation: 1 deg}]
space.grid: [{head: head, spacing: 18 mm}]
space.box: [{center: [0, 0, 40 mm], size: [20 mm, 20 mm, 20 mm], spacing: 10 mm}]
space.plane: [{center: [0, 0, 40 mm], size: [20 mm, 20 mm], spacing: 10 mm}]
space.surface: [{path: ball.surf, head: head}]
space.cortex: [{anatomy: template, head: head, labels: [insula]}]
space.file: [{path: ball-src.fif, head: head}]
space.union: [{spaces: [grid, sheet]}]
sources.dipoles:
  - {samples: 9, dipoles: [{position: [0, 0, 50 mm], orientation: [1, 3, 1], amplitude: 9 nAm,
                            waveform: {shape: cosine, frequency: 70 Hz, delay: 1 ms}}]}
sources.patch:
  - {samples: 9, patches: [{position: [0, 0, 50 mm], radius: 9 mm, orientation: [1, 3, 1], amplitude: 9 nAm}]}
sources.cortex: [{space: insula, samples: 9, patches: [{label: insula-lh, amplitude: 9 nAm}]}]
sources.random:
  [{head: head, amplitude: 9 nAm, samples: 9, count: 3}, {count: 1}, {space: sheet, count: 2, jitter: 5 mm}]
data.simulate: [{head: head, sensors: cap, sources: one}]
data.file: [{path: tone-ave.fif, head: ball, condition: early}]
noise.white: [{data: clean, std: 9 fT}, {data: clean_both, std: {mag: 9 fT, grad: 1 fT/cm}}]
noise.pink: [{data: clean, std: 9 fT}, {data: clean_one}]
noise.line: [{data: clean, frequency: 50 Hz, field: 1 pT, gradient: 9 fT/cm}, {data: clean_planar}]
noise.interferer: [{data: clean, position: [0, 1 m, 0], field: 1 pT, frequency: 50 Hz}, {frequency: null, exponent: 1}]
noise.brain: [{data: clean, amplitude: 1 nAm, dipoles: 5, exponent: 1}, {data: clean_one}]
noise.covariance: [{data: clean_lab, path: room-cov.fif}]
noise.recorded: [{data: clean_lab, path: room-raw.fif.gz}]
transform.window: [{data: white, start: 1}]
transform.partition: [{data: white, windows: auto}, {windows: [{end: 9}]}]
transform.baseline: [{data: white, end: 9}]
transform.filter: [{data: white, low_pass: 200 Hz}, {low_pass: null, notch: 100 Hz}]
transform.average: [{data: white_repeats}]
transform.pick: [{data: clean_both, channel_type: mag}]
transform.best_sensors: [{data: white, space: sheet, count: 7}]
transform.project: [{data: white, distant: uniform}, {from: white}]
transform.maxwell: [{data: white_dense, inner_order: 3, outer_order: 0}]
transform.reference: [{data: white, channels: S001}]
transform.whiten_time: [{data: white, baseline: noisy}]
transform.field_gradient: [{data: white_dense, keep: 5}]
transform.fourier: [{data: white_repeats, frequency: 100 Hz}, {data: white}]
transform.best_phase: [{data: tone}]
estimator.dipole_fit: [{data: noisy}, {data: white_one}]
estimator.multipole_fit: [{data: noisy}]
estimator.scan: &scans [{data: noisy, space: grid}]
estimator.music: *scans
estimator.rap_music: [{data: noisy, space: grid, dipoles: 2}]
estimator.lcmv: *scans
estimator.dics: [{data: noisy, space: grid, band: [50 Hz, 400 Hz]}]
estimator.lcmv_pair: *scans
estimator.minimum_norm: [{data: noisy, space: grid}, {prior: {blobs: [{center: [0, 0, 50 mm], sigma: 20 mm}]}}]
estimator.focuss: *scans
estimator.p_norm: *scans
estimator.mixed_norm: *scans
estimator.minimum_source: [{data: noisy, space: grid, dipoles: 2}]
estimator.mrf: *scans
estimator.champagne: *scans
analysis.error_bound: [{space: sheet, amplitude: 9 nAm, data: white}]
analysis.time_eigenspectrum: [{data: white}]
analysis.field_gradient: [{data: white_dense, keep: 5}, {space: sheet}]
analysis.resolution: [{estimates: norm}]
analysis.sensitivity: [{space: sheet, amplitude: 9 nAm, data: white}]
analysis.suppression: [{before: noisy, after: white}]
analysis.phasors: [{data: tone}]
analysis.transfer_function: [{estimates: of_tones}]
analysis.forward_difference: [{heads: ball, reference: head, sensors: cap, sources: one}]
analysis.solver: [{head: voxels, sensors: wide}]
evaluate.localization: [{estimates: [fit, scan]}]
evaluate.sweep: [{errors: judged}]
evaluate.image: [{estimates: norm}]
export.fields: [{head: head, sensors: cap, sources: one}]
export.sensors: [{sensors: cap}]
export.data: [{data: white_one}]
export.estimates: [{estimates: fit}, {estimates: of_tones}]
export.map: [{estimates: norm}]
export.lead_field: [{head: head, sensors: cap, space: sheet}]
""")

# For each kind, the stages whose tables show all that the stage under test gives.
WITNESSES = yaml.safe_load("""
anatomy:
  part: {type: space.cortex, anatomy: subject, head: head, labels: [insula-lh]}
  bound: {type: analysis.error_bound, head: head, sensors: cap, std: 9 fT, space: part, amplitude: 9 nAm}
head:
  fields: {type: export.fields, head: subject, sensors: wide, sources: one}
  inside: {type: space.grid, head: subject, spacing: 30 mm}
  bound: {type: analysis.error_bound, head: subject, sensors: wide, std: 9 fT, space: inside, amplitude: 9 nAm}
sensors:
  read: {type: data.simulate, head: small, sensors: subject, sources: one}
  values: {type: export.data, data: read}
space:
  bound: {type: analysis.error_bound, head: head, sensors: cap, std: 9 fT, space: subject, amplitude: 9 nAm}
sources:
  read: {type: data.simulate, head: head, sensors: wide, sources: subject}
  values: {type: export.data, data: read}
data: &values {values: {type: export.data, data: subject}}
noise: *values
transform: *values
estimator: {found: {type: export.estimates, estimates: subject}}
""")
MAKE_MAPS = {"lcmv", "dics", "minimum_norm", "focuss", "p_norm", "mixed_norm", "minimum_source", "mrf", "champagne"}

# Whether these change a result depends on the data or on later stages, so no check can tell.
DEPEND_ON_THE_DATA = {
    *["restarts", "population", "annealing", "merged_pairs", "gap", "dipoles", "max_dipoles", "locate"],
    *["false_alarm", "match_within", "without_face", "clustering", "oracle", "sampling_rate"],
    *["peaks", "peak_separation", "extent", "regularize", "margin"],
}

QUANTITIES = {
    "length": ["3 mm", "45 mm", "70 mm", "110 mm"],
    "angle": ["35 deg", "80 deg"],
    "time": ["2 ms", "20 ms"],
    "frequency": ["150 Hz", "300 Hz"],
    "field": ["500 fT"],
    "gradient": ["50 fT/cm"],
    "moment": ["2 nAm", "300 nAm"],
    "conductivity": ["2 S/m"],
    "ratio": [0.3, 20],
    "level": ["3 dB"],
    "samples": [2, 20],
}


def branches(schema):
    """The alternatives of a schema, without the one for a `$name`."""
    if "anyOf" in schema or "oneOf" in schema:
        return [leaf for branch in schema.get("anyOf", schema.get("oneOf")) for leaf in branches(branch)]
    return [] if "$ref" in schema else [schema]


def values(schema):
    """Some values that a key may have, and those among them that can switch another key off."""
    tried, switches = [], []
    for branch in branches(schema):
        if "x-forms" in branch:
            tried += [value for form in branch["x-forms"] for value in QUANTITIES.get(form, [])]
            switches += [0] * (branch.get("x-sign") == "not_negative")
        elif "const" in branch or "enum" in branch:
            switches += branch.get("enum", [branch.get("const")])
        elif branch.get("type") == "boolean":
            switches += [False, True]
        elif branch.get("type") in ("integer", "number"):
            numbers = [1, 2, 3, 30] if branch["type"] == "integer" else [0.6, 0.05, 2, 30]
            tried += [one for one in numbers if branch.get("minimum", 0) <= one <= branch.get("maximum", 99)]
            switches += [branch["minimum"]] if "minimum" in branch else []
            switches += [1] * (branch.get("maximum") == 1)
        elif branch.get("type") == "array" and branch.get("minItems") == branch.get("maxItems", -1):
            items = [[2, 1, 7]] if branch.get("x-direction") else [[one] * 3 for one in values(branch["items"])[0]]
            tried += [item[: branch["minItems"]] for item in items]
    return tried + switches, switches


def keys(schema, setting, path=()):
    """Each key of a map and of the setting's maps within it, with its schema and whether it is required."""
    for key, own in schema["properties"].items():
        if key not in ("type", "shape"):
            yield (*path, key), own, key in schema.get("required", [])
        inner, steps = setting.get(key), (key,)
        forms = branches(own)
        if isinstance(inner, list) and isinstance(inner[0], dict):
            inner, steps = inner[0], (key, 0)
            forms = [leaf for form in forms if "items" in form for leaf in branches(form["items"])]
        for form in forms if isinstance(inner, dict) else []:
            if "properties" in form and form["properties"].get("shape", {}).get("const") == inner.get("shape"):
                yield from keys(form, inner, (*path, *steps))


def changed(setting, path, value):
    setting = place = copy.deepcopy(setting)
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = value
    return setting


def value_at(setting, path):
    for step in path[:-1]:
        setting = setting[step]
    return setting.get(path[-1])


def with_inputs(stages):
    """With the stages of STAGES that they name, and those that these name."""
    given = [value for stage in stages.values() for key, value in stage.items() if key not in ("polish", "phantom")]
    names = [name for value in given for name in (value if isinstance(value, list) else [value])]
    needed = {name: STAGES[name] for name in names if isinstance(name, str) and name in STAGES and name not in stages}
    return with_inputs(stages | needed) if needed else stages


class Runner:
    def __init__(self, folder, stage_type):
        self.folder, self.stage_type, self.outcomes = folder, stage_type, {}
        kind, method = stage_type.split(".")
        self.witnesses = dict(WITNESSES.get(kind, {}))
        if method == "fourier":
            self.witnesses = {"fitted": {"type": "estimator.dipole_fit", "data": "subject"}}
            self.witnesses["found"] = {"type": "export.estimates", "estimates": "fitted"}
        if method == "electrodes":
            self.witnesses = {"places": {"type": "export.sensors", "sensors": "subject"}}
        if method in MAKE_MAPS:
            self.witnesses["maps"] = {"type": "export.map", "estimates": "subject"}

    def outcome(self, setting):
        """A digest of the tables, and the warnings. The digest is None if the pipeline is refused."""
        stages = with_inputs({"subject": {"type": self.stage_type, **setting}, **self.witnesses})
        text = json.dumps({"version": 1, "realizations": 2, "stages": stages})
        if text not in self.outcomes:
            with tempfile.TemporaryDirectory(dir=self.folder) as out:
                Path(f"{out}.yaml").write_text(text)
                command = [MEGSTUDY, "run", f"{out}.yaml", "--out", out, "--no-cache", "--quiet", "--threads", "1"]
                done = subprocess.run(command, capture_output=True, text=True)
                tables = b"".join(path.read_bytes() for path in sorted(Path(out).glob("*.parquet")))
            digest = hashlib.sha256(tables).digest() if done.returncode == 0 else None
            self.outcomes[text] = digest, {line for line in done.stderr.splitlines() if "warning:" in line}
        return self.outcomes[text]

    def is_idle(self, setting, path, schema):
        """Whether the key has values that the stage takes, and none of them changes a table or gets a warning."""
        digest, warnings = self.outcome(setting)
        own = value_at(setting, path)
        taken = 0
        for value in values(schema)[0]:
            if value != (schema.get("default") if own is None else own):
                other, said = self.outcome(changed(setting, path, value))
                is_named = any(f"`{step}`" in line for step in path for line in said)
                if other is not None and (other != digest or is_named or said - warnings):
                    return False
                taken += other is not None
        # A key without a default may be given the one value that it would have anyway.
        return taken > (own is None and "default" not in schema and len(values(schema)[0]) > 1)


def idle_keys(folder, stage_type):
    runner, idle = Runner(folder, stage_type), {}
    for changes in SUBJECTS[stage_type]:
        base = {key: value for key, value in (SUBJECTS[stage_type][0] | changes).items() if value is not None}
        assert runner.outcome(base)[0] is not None, f"{stage_type} refuses {base}"
        own = list(keys(SCHEMAS[stage_type], base))
        switched = [(path, changed(base, path, value)) for path, schema, _ in own for value in values(schema)[1]]
        # These act after an estimator's map is made. A polish may take unlike maps to one place, but only by chance.
        switched = [(path, one) for path, one in switched if path not in [("peaks",), ("extent",), ("polish",)]]
        for fixed, setting in [((), base), *switched]:
            digest, warnings = runner.outcome(setting)
            # A warning without a key is about the whole stage, and an estimator that may not iterate only fails.
            if digest is None or any(line.count("`") == 2 for line in warnings) or fixed == ("max_iterations",):
                continue
            for path, schema, is_required in own:
                is_free = (
                    not is_required
                    and path[-1] not in DEPEND_ON_THE_DATA
                    and (not fixed or path[: len(fixed)] != fixed)
                )
                if is_free and runner.is_idle(setting, path, schema):
                    idle.setdefault(path, setting)
    return [f"{stage_type}: {'.'.join(map(str, path))} in {setting}" for path, setting in idle.items()]


def test_every_stage_type_is_tried():
    # The keys of own estimators are tested with those, and the keys of a lead field only name its inputs.
    elsewhere = {"estimator.external", "estimator.python", "head.lead_field", "reference"}
    assert set(SUBJECTS) | elsewhere == set(SCHEMAS)


KINDS = sorted({stage_type.split(".")[0] for stage_type in SUBJECTS})


@pytest.mark.parametrize("kind", KINDS)
def test_no_key_is_silently_without_effect(kind, tmp_path):
    shutil.copytree(ROOT / "tests/files", tmp_path, dirs_exist_ok=True)
    types = [stage_type for stage_type in SUBJECTS if stage_type.startswith(f"{kind}.")]
    with ThreadPoolExecutor(2) as pool:
        idle = [line for lines in pool.map(lambda one: idle_keys(tmp_path, one), types) for line in lines]
    assert not idle, "\n".join(idle)
