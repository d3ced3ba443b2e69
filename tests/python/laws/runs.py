"""Laws on how a pipeline runs: to the end, within its memory, and the same by every way."""

import re
import signal
from decimal import Decimal

import numpy as np
import pyarrow
import pyarrow.compute

from .pipelines import of_kind
from .verdict import NotApplicable, expect, expect_clean_end

OTHER_UNITS = {
    "mm": ("m", -3),
    "fT": ("pT", -3),
    "pT": ("fT", 3),
    "nT": ("pT", 3),
    "nAm": ("Am", -9),
    "uV": ("mV", -3),
    "Hz": ("kHz", -3),
    "ms": ("s", -3),
    "fT/cm": ("T/m", -13),
}


def it_is_refused_or_runs_to_a_report(bench, pipeline, run, random):
    expect("panicked" not in run.said, run.said)
    expect_clean_end(run)
    if run.status != 0:
        expect(
            run.status == 1 or bench.call(pipeline, "check").returncode == 2,
            f"`check` passes what `run` refuses: {run.errors}",
        )
        return
    for name in run.files:
        table = run.arrow(name)
        for column in (field.name for field in table.schema if pyarrow.types.is_floating(field.type)):
            expect(
                pyarrow.compute.all(pyarrow.compute.is_finite(table[column])).as_py() is not False, f"{name}.{column}"
            )
    text = run.printed + re.sub(r"base64,[^\"]*", "", run.report)
    found = re.search(r"NaN|inf\b|could not be drawn", text)
    expect(not found, found and text[max(found.start() - 60, 0) : found.end() + 30])


def it_stays_within_its_memory_estimate(bench, pipeline, run, random):
    if of_kind(pipeline["stages"], "estimator.python", "estimator.external"):
        raise NotApplicable
    estimate, peak = bench.memory(pipeline)
    expect(peak <= estimate, f"it took {peak / 1e6:.0f} MB, for an estimate of {estimate / 1e6:.0f} MB")


def expect_same_tables(run, other, cause):
    expect(other.status == 0, other.said)
    differing = [name for name in run.files if run.files[name] != other.files[name]]
    expect(not differing, f"{cause} changes {differing}")


def in_other_units(value):
    if isinstance(value, dict):
        return {key: in_other_units(one) for key, one in value.items()}
    if isinstance(value, list):
        return [in_other_units(one) for one in value]
    number, _, unit = str(value).partition(" ")
    if unit not in OTHER_UNITS:
        return value
    return f"{Decimal(number).scaleb(OTHER_UNITS[unit][1]):f} {OTHER_UNITS[unit][0]}"


def units_threads_and_the_cache_change_nothing(bench, pipeline, run, random):
    cache = f"--cache=cache{pipeline['seed']}"
    other = in_other_units(pipeline)
    expect_same_tables(run, bench.run(other, threads=3, cache=cache), "running in other units on three threads")
    expect_same_tables(run, bench.run(other, cache=cache), "reading the cache")


def is_a_search_in_noise(stage, runs, wanted):
    """Whether a descent has missed the sources both ways. Noise has many minima, and rounding decides among them."""
    descends = stage["type"].endswith("_fit") or stage.get("refine") or stage.get("polish") == "free"

    def has_found_all(run):
        keys = {key: wanted[key] for key in ("estimator", "realization")}
        trials = run.rows("errors.trials", **keys) if "errors.trials" in run.files else []
        is_near = all(row["status"] == "ok" and row["error_mm"] < 5 for row in trials)
        # A dipole lies near a source with a wider bound only by chance.
        summary = run.rows("errors.summary", estimator=wanted["estimator"]) if trials else []
        is_near &= all((row["crlb_mm"] or 0) < 20 for row in summary)
        return is_near and len(trials) == len(run.rows("found.dipoles", **keys))

    # A generated baseline has the sources in it, so whitening takes them out too.
    is_removed = "removed_signal" in runs[0].caveats or isinstance(stage.get("covariance"), dict)
    return descends and (is_removed or not any(map(has_found_all, runs)))


def disagreement(run, exact, wanted):
    """How the dipoles of one estimator, realization and segment differ between two runs, if they do."""
    both = [one.rows("found.dipoles", **wanted) for one in (run, exact)]
    if [row["status"] for row in both[0]] != [row["status"] for row in both[1]]:
        return f"{wanted}: {both}"
    if both[0][0]["x_mm"] is not None:
        fast, slow = (np.array([[row[f"{axis}_mm"] for axis in "xyz"] for row in rows]) for rows in both)
        apart = np.linalg.norm(fast[:, None] - slow, axis=2).min(axis=1).max()
        # Where the cost is flat, two places are one answer if they explain the data equally well.
        gofs = [rows[0]["gof"] for rows in both]
        is_as_good = abs(gofs[0] - gofs[1]) <= 1e-3 * min(gofs[1], 1 - gofs[1]) + 1e-9
        if apart > 0.05 and not is_as_good:
            return f"{wanted}: {apart:.3f} mm apart, with the goodness of fit {gofs}"


def the_fast_paths_agree_with_the_exact_ones(bench, pipeline, run, random):
    if "found.dipoles" not in run.files:
        raise NotApplicable
    exact = bench.run(pipeline, exact=True)
    if exact.status in (-signal.SIGXCPU, -signal.SIGKILL):
        # The exact paths are only a reference, and may take longer than any pipeline is given.
        raise NotApplicable
    expect(exact.status == 0, exact.said)
    for key in {(row["estimator"], row["realization"], row["segment"]) for row in run.rows("found.dipoles")}:
        wanted = dict(zip(["estimator", "realization", "segment"], key, strict=True))
        stage = pipeline["stages"][wanted["estimator"]]
        found = None if is_a_search_in_noise(stage, [run, exact], wanted) else disagreement(run, exact, wanted)
        # The two ways start from other places, and no search is sure to find the lowest minimum. With many starts, the
        # choice among the minima is no longer left to chance.
        if found and stage["type"] == "estimator.dipole_fit":
            if "weak_direction" in run.caveats:
                # The places that keep that direction then explain far more, and may be too small for any start to find.
                raise NotApplicable
            patient = pipeline | {"stages": pipeline["stages"] | {wanted["estimator"]: stage | {"restarts": 200}}}
            found = disagreement(bench.run(patient), bench.run(patient, exact=True), wanted)
        expect(not found, found)
