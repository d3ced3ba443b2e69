"""The manual's recipes for a lab's files, for a cortex and for Python, taken from their pages and run."""

import re
import shutil
from pathlib import Path
from unittest import mock

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
import scipy.io
import yaml
from harness import ROOT, positions
from lab import CENTRE, HEAD, distance, field_by_mne, helmet, noise
from studies import study

import megstudy

pytestmark = [pytest.mark.filterwarnings("ignore::megstudy.StudyWarning", "ignore::RuntimeWarning")]
SCALP = """head: {type: head.sphere, shells: [{radius: 80 mm, conductivity: 0.3 S/m},
    {radius: 90 mm, conductivity: 0.3 S/m}]}"""
RECORDING = "how-to/own-recording.md"
FORMATS = "reference/file-formats.md"
CORTEX = "how-to/cortex.md"
PYTHON = "how-to/python.md"
ESTIMATOR = "how-to/own-estimator.md"


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(name, language):
    return [code for found, code in re.findall(r"```(\w*)\n(.*?)```", page(name), re.S) if found == language]


CONVERSIONS = {row[0]: "\n".join(row[1:]) for row in re.findall(r"\| (.*) \| `(.*)`<br>`(.*)` \|", page(RECORDING))}


def convert(words, **known):
    """Runs the two lines of the row that has these words, and gives them."""
    (code,) = [code for row, code in CONVERSIONS.items() if words in row]
    exec(code, {"mne": mne, "numpy": np, "nibabel": nibabel, "pandas": pd, **known})
    return code


def test_every_conversion_and_every_block_has_a_test():
    tried = ["`.ds`", "4D", "`.mat`", "shielding", "Polhemus", "`.elp`", "`.bvct`", "`.ced`", "Analyze"]
    assert [row for row in CONVERSIONS if not any(words in row for words in tried)] == [] and len(CONVERSIONS) == 9
    # The one block of shell commands runs the example estimator, as `test_external.py` does.
    counts = {RECORDING: 2, FORMATS: 2, CORTEX: 2, PYTHON: 2, ESTIMATOR: 2, "reference/python.md": 0}
    assert {name: page(name).count("```") // 2 for name in counts} == counts


@pytest.mark.parametrize("text", blocks(RECORDING, "yaml") + blocks(CORTEX, "yaml"), ids=range(3))
def test_a_pipeline_runs_to_its_errors(lab, text):
    shutil.copytree(ROOT / "tests/files", ".", dirs_exist_ok=True)
    Path("study.yaml").write_text(text)
    results = megstudy.run("study.yaml", realizations=3)
    (trials,) = [results[name] for name in results if name.endswith(".trials")]
    assert set(trials.status) == {"ok"}


@pytest.mark.parametrize(("words", "reader"), [("`.ds`", "read_raw"), ("4D", "read_raw_bti")])
def test_a_vendors_recording(lab, words, reader):
    """Nothing here can write a vendor's format, so the reader only has its arguments checked."""
    raw = mne.io.RawArray(noise(helmet(4), 5), helmet(4))
    with mock.patch.object(mne.io, reader, autospec=True, return_value=raw):
        convert(words)
    assert distance(lab.signals("path: run_raw.fif")[0], raw.get_data()) < 1e-6


def test_an_average_from_fieldtrip_keeps_its_times(lab):
    info = helmet(4)
    values, times = noise(info, 5), (np.arange(5) - 2) / info["sfreq"]
    timelock = {"avg": values, "time": times, "label": np.array(info.ch_names, object), "dimord": "chan_time"}
    scipy.io.savemat("timelock.mat", {"timelock": timelock})
    convert("`.mat`", info=info, start=times[0])
    assert distance(lab.signals("path: timelock-ave.fif")[0], values) < 1e-6
    assert np.allclose(lab.table("signals.data").time_ms[:5], times * 1e3)


def test_data_with_active_shielding(lab):
    info = helmet()
    points = CENTRE + 0.09 * mne.surface._get_ico_surface(2)["rr"]
    with info._unlock():
        info.update(maxshield=True, dig=mne.channels.make_dig_montage(hsp=points, coord_frame="head").dig)
    field = field_by_mne(info)
    mne.io.RawArray(np.tile(field[:, None], 3), info).save("run_raw.fif")
    convert("shielding")
    assert distance(lab.signals("path: run_raw_sss.fif")[0, :, 0], field) < 0.05


def test_a_polhemus_head_shape(lab):
    points = 90 * mne.surface._get_ico_surface(1)["rr"]
    np.savetxt("head.txt", points, header="FastSCAN", comments="% ")
    convert("Polhemus")
    assert np.abs(lab.places("type: space.file, path: head.npy") - points).max() < 1e-6


def test_a_volume_in_two_files(lab):
    ball = nibabel.load(ROOT / "tests/files/ball.nii.gz")
    nibabel.Nifti1Pair(ball.get_fdata().astype(np.uint8), ball.affine).to_filename("labels.img")
    convert("Analyze")
    head = "head: {{type: head.voxels, path: {}, tissues: [{{name: brain, label: [1, 2, 3]}}]}}"
    array = "type: sensors.helmet, count: 6, radius: 150 mm"
    fields = [lab.fields(array, head.format(path)) for path in ["labels.nii.gz", ROOT / "tests/files/ball.nii.gz"]]
    assert distance(*fields) < 1e-9


NAMES = ["Cz", "C4", "Fz", "C3", "Pz", "F4"]
# Each is an angle from the top and a bearing from the right ear toward the nose, in degrees.
ANGLES = np.array([[0, 0], [45, 0], [45, 90], [45, 180], [45, 270], [60, 50]])
DOWN, AROUND = np.radians(ANGLES).T
DIRECTIONS = np.c_[np.sin(DOWN) * np.cos(AROUND), np.sin(DOWN) * np.sin(AROUND), np.cos(DOWN)]


def captrak():
    marks = {"Nasion": [0, 1, 0], "LPA": [-1, 0, 0], "RPA": [1, 0, 0], **dict(zip(NAMES, DIRECTIONS, strict=True))}
    one = "<CapTrakElectrode><Name>{}</Name><X>{}</X><Y>{}</Y><Z>{}</Z></CapTrakElectrode>"
    listed = "".join(one.format(name, *np.multiply(place, 90)) for name, place in marks.items())
    return f"<BrainVisionCapTrakFileV1><CapTrakElectrodeList>{listed}</CapTrakElectrodeList></BrainVisionCapTrakFileV1>"


def lines(line, header=""):
    rows = zip(range(1, 7), NAMES, ANGLES, DIRECTIONS, strict=True)
    return header + "".join(line(number, name, *angles, *along) + "\n" for number, name, angles, along in rows)


CAPS = {
    "elp": lines(lambda _, name, down, around, *along: f"EEG {name} {down} {around} 85"),
    "locs": lines(lambda number, name, down, around, *along: f"{number}\t{90 - around}\t{down / 180}\t{name}"),
    "csd": lines(lambda _, name, down, around, x, y, z: f"{name} {around} {90 - down} 1 {x} {y} {z} 0"),
    "xyz": lines(lambda number, name, down, around, x, y, z: f"{number}\t{x}\t{y}\t{z}\t{name}"),
    "ced": lines(
        lambda number, name, down, around, x, y, z: f"{number}\t{name}\t{y}\t{-x}\t{z}", "Number\tlabels\tX\tY\tZ\n"
    ),
    "bvct": captrak(),
}


@pytest.mark.parametrize("ending", CAPS)
def test_a_foreign_list_of_electrodes_is_refused_with_the_lines_that_convert_it(lab, ending):
    Path(f"cap.{ending}").write_text(CAPS[ending])
    cap = "cap: {{type: sensors.electrodes, head: head, fit: true, path: {}}}"
    export = "out: {type: export.sensors, sensors: cap}"
    said = lab.refusal(SCALP, cap.format(f"cap.{ending}"), export)
    assert " ".join(convert(f"`.{ending}`", path=f"cap.{ending}").split()) in said
    found = lab.run(SCALP, cap.format("cap-dig.fif"), export, table="out.sensors")
    assert list(found.channel) == NAMES and np.abs(positions(found) - 90 * DIRECTIONS).max() < 0.01


def test_the_tables_that_fieldtrips_recipe_names(lab):
    """MATLAB is not run. The tables are written with the headings that the recipe gives them."""
    (code,) = blocks(RECORDING, "matlab")
    of_sensors, of_time = (re.findall(r"'(\w+)'", names) for names in re.findall(r"\{(.*?)\}", code))
    files = re.findall(r"'(\w+\.csv)'", code)
    pd.DataFrame([["A", 0, 0, 130, 0, 0, 1], ["B", 100, 0, 40, 1, 0, 0]], columns=of_sensors).to_csv(
        files[0], index=False
    )
    pd.DataFrame([[0, 1e-13, 2e-13], [0.001, 3e-13, 4e-13]], columns=[*of_time, "A", "B"]).to_csv(files[1], index=False)
    table = lab.run(
        HEAD,
        f"array: {{type: sensors.file, path: {files[0]}, coil: 5001}}",
        f"file: {{type: data.file, path: {files[1]}, head: head, sensors: array, unit: T}}",
        "out: {type: export.data, data: file}",
        table="out.data",
    )
    assert list(table.value) == [1e-13, 3e-13, 2e-13, 4e-13]


def test_the_matrix_and_the_table_of_sensors(lab):
    matrix, sensors = blocks(FORMATS, "")
    Path("trans.txt").write_text(matrix)
    Path("sensors.csv").write_text(sensors)
    Path("points.csv").write_text("x_mm,y_mm,z_mm\n0,0,10\n10,0,0\n")
    assert np.allclose(
        lab.places("type: space.file, path: points.csv, transform: trans.txt"), [[0, 10, 50], [10, 10, 40]]
    )
    found = lab.run(
        "array: {type: sensors.file, path: sensors.csv}",
        "out: {type: export.sensors, sensors: array}",
        table="out.sensors",
    )
    assert (list(found.channel), positions(found).tolist()) == (["A1"], [[0, 0, 110]])


def test_the_blocks_of_python(lab):
    running, training = blocks(PYTHON, "python")
    (estimator,) = blocks(ESTIMATOR, "python")
    pipeline = study() | {"params": {"noise": "20 fT"}}
    pipeline["stages"]["noisy"]["std"]["mag"] = "$noise"
    Path("study.yaml").write_text(yaml.safe_dump(pipeline))
    exec(running, cell := {"__name__": "__main__"})
    assert list(cell["results"]["errors.summary"].n)[0] == 500

    stages = study(found=None, errors={"type": "evaluate.localization", "estimates": "mine"})["stages"]
    stages["cortex"] = {"type": "space.grid", "head": "head", "spacing": "20 mm", "center_margin": "10 mm"}
    exec(estimator, {"__name__": "__main__", "mne": mne, "stages": stages})
    trials = megstudy.run({"version": 1, "realizations": 2, "stages": stages}, threads=1)["errors.trials"]
    assert trials.error_mm.max() < 30

    class Enough(Exception):
        pass

    def learn(values, points):
        raise Enough(values.shape, points.shape)

    pipeline = study()
    pipeline["stages"]["grid"] = stages["cortex"]
    with pytest.raises(Enough) as seen:
        exec(training, {"megstudy": megstudy, "pipeline": pipeline, "learn": learn})
    assert seen.value.args == ((256, 306, 5), (256, 1))


def test_mnes_conductor_models_are_heads(lab):
    sphere = mne.make_sphere_model((0, 0, 0.002), 0.095)
    info = mne.create_info(NAMES, 1000.0, "eeg")
    montage = mne.channels.make_dig_montage(
        dict(zip(NAMES, sphere["r0"] + 0.095 * DIRECTIONS, strict=True)), coord_frame="head"
    )
    info.set_montage(montage)
    fields = {"type": "export.fields", "head": "head", "sensors": "helmet", "sources": "source"}
    others = dict.fromkeys(["clean", "noisy", "found", "errors"])
    cap = {"type": "sensors.electrodes", "head": "head", "path": montage}
    found = megstudy.run(study(1, head=sphere, helmet=cap, out=fields, **others))["out.fields"].value.to_numpy()
    dipole = mne.Dipole([0], [[0.02, 0.01, 0.06]], [40e-9], [np.array([1, -2, 0]) / 5**0.5], [1])
    expected = mne.make_forward_dipole(dipole, sphere, info)[0]["sol"]["data"][:, 0] * 40e-9
    assert distance(found - found.mean(), expected - expected.mean()) < 0.02

    surfaces = mne.read_bem_surfaces(ROOT / "tests/files/ball-bem.fif")
    model = mne.bem.ConductorModel(is_sphere=False, surfs=surfaces)
    array = {"type": "sensors.helmet", "count": 6, "radius": "150 mm"}
    heads = [{"type": "head.bem", "path": path} for path in [model, ROOT / "tests/files/ball-bem.fif"]]
    first, second = (
        megstudy.run(study(1, head=head, helmet=array, out=fields, **others))["out.fields"] for head in heads
    )
    assert first.equals(second)
