"""Other programs read the tables and the schema, and NumPy agrees with the summary."""

import json
import subprocess
from pathlib import Path

import duckdb
import jsonschema
import numpy as np
import pyarrow.parquet as pq
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
SCHEMA = json.loads((ROOT / "schemas/pipeline.schema.json").read_text())
TABLES = json.loads((ROOT / "schemas/tables.json").read_text())["stages"]
EXPORTS = """
  forward: {type: export.fields, head: head, sensors: helmet, sources: source}
  signals: {type: export.data, data: noisy, realizations: 2}
  found: {type: export.estimates, estimates: fit, moments: true}
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.yaml").write_text((ROOT / "pipelines/helmet-depth.yaml").read_text() + EXPORTS)
    subprocess.run([ROOT / "target/release/megstudy", "run", "study.yaml", "--out", "out"], cwd=folder, check=True)
    return folder / "out"


def test_pyarrow_and_duckdb_read_every_table_as_its_schema_says(out):
    manifest = json.loads((out / "manifest.json").read_text())
    assert len(manifest["tables"]) == 7
    for record in manifest["tables"]:
        stage_type = manifest["pipeline"]["stages"][record["stage"]]["type"]
        (declared,) = [table["columns"] for table in TABLES[stage_type] if table["name"] == record["table"]]
        table = pq.read_table(out / record["file"])
        found = [(field.name, str(field.type).replace("double", "float64")) for field in table.schema]
        axes = [("height", "float64"), ("strength", "float64")]
        assert found == axes + [(column["name"], column["type"]) for column in declared]
        assert table.schema.field("strength").metadata == {b"unit": b"nAm"}
        assert table.schema.metadata[b"megstudy.format_version"] == b"1"
        rows = duckdb.read_parquet(str(out / record["file"])).fetchall()
        assert len(rows) == record["rows"]
        # One estimator makes no pair.
        assert bool(rows) == (record["table"] != "pairs")
        assert rows == [tuple(row.values()) for row in table.to_pylist()]


def test_numpy_gets_the_summary_from_the_trials(out):
    trials = pq.read_table(out / "errors.trials.parquet").to_pandas().groupby(["height", "strength"])
    for row in pq.read_table(out / "errors.summary.parquet").to_pylist():
        group = trials.get_group((row["height"], row["strength"]))
        errors = group[["x_mm", "y_mm", "z_mm"]].to_numpy() - group[["true_x_mm", "true_y_mm", "true_z_mm"]].to_numpy()
        distances = np.linalg.norm(errors, axis=1)
        expected = {
            "n": len(errors),
            "rmse_mm": np.sqrt(np.mean(distances**2)),
            "std_mm": np.sqrt(np.trace(np.cov(errors.T))),
            "bias_mm": np.linalg.norm(errors.mean(axis=0)),
            "mean_mm": distances.mean(),
            "median_mm": np.median(distances),
            "p95_mm": np.percentile(distances, 95),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("path", sorted((ROOT / "pipelines").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_schema_accepts_each_shipped_pipeline(path):
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    assert list(jsonschema.Draft7Validator(SCHEMA).iter_errors(yaml.safe_load(path.read_text()))) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("radius: 88", "raduis: 88"), ("head.sphere", "head.cube"), ("dipoles: 2", "dipoles: 0"), ("hamming", "hann")],
)
def test_the_schema_refuses_a_slip(right, wrong):
    text = (ROOT / "pipelines/transient-partition.yaml").read_text().replace(right, wrong)
    assert not jsonschema.Draft7Validator(SCHEMA).is_valid(yaml.safe_load(text))
