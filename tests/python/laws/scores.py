"""Laws on what the tables and sentences say: giving up earns nothing, and they agree with the exported data."""

import math
import re

import numpy as np

from .generator import WITHOUT_MAPS, mm
from .pipelines import of_kind
from .variants import centre, chain, exact_simulation, is_across_channels, tangential_dipole, with_stages
from .verdict import NotApplicable, expect, ran


def own_estimator(pipeline, data, wanted=lambda kind: True):
    """One of the pipeline's estimators on other data, without the keys that name further stages."""
    stages = pipeline["stages"]
    names = [name for name in of_kind(stages, "estimator.") if wanted(stages[name]["type"].split(".")[1])]
    if not names:
        raise NotApplicable
    other_data = ("contrast", "filter_from", "covariance", "head")
    return {key: value for key, value in stages[names[0]].items() if key not in other_data} | {"data": data}


def failing_never_improves_the_gospa_error(bench, pipeline, run, random):
    if "errors" not in pipeline["stages"]:
        raise NotApplicable
    judged = {"type": "evaluate.localization", "estimates": pipeline["stages"]["errors"]["estimates"]}
    judged["gospa_cutoff"] = "30 mm"
    added = {"lenient": judged, "strict": judged | {"match_within": "2 mm"}}
    done = ran(bench, with_stages(pipeline, pipeline["stages"], added))
    for lenient, strict in zip(done.rows("lenient.summary"), done.rows("strict.summary"), strict=True):
        expect((strict["gospa_mm"] or 0) >= (lenient["gospa_mm"] or 0) - 1e-9, f"{lenient} becomes {strict}")
        expect((strict["share_within"] or 0) <= (lenient["share_within"] or 0), f"{lenient} becomes {strict}")


def seeing_fewer_sources_never_wins(bench, pipeline, run, random):
    """The early window holds one of two sources, or none."""
    stages = pipeline["stages"]
    waves = [{"shape": "hamming", "start": start, "length": 10} for start in (10, 0)]
    dipoles = [tangential_dipole(stages, 3 * at, 100, waveform=wave) for at, wave in enumerate(waves)]
    stages, last = exact_simulation(pipeline, dipoles[: random.choice([1, 2])], 20, is_across_channels)
    without_count = ("multipole_fit", "minimum_source", "lcmv_pair", "external")
    found = own_estimator(pipeline, "cut", lambda kind: kind not in without_count)
    added = {
        "cut": {"type": "transform.window", "data": last, "end": "$end"},
        "located": found | {"dipoles": "auto"},
        "judged": {"type": "evaluate.localization", "estimates": "located"},
        "compared": {"type": "evaluate.sweep", "errors": "judged", "compare": "end"},
    }
    done = ran(bench, with_stages(pipeline, stages, added, realizations=4, sweep={"end": [10, 20]}))
    early, whole = (done.rows("judged.trials", end=end) for end in (10, 20))
    if any(row["gospa_mm"] is None for row in whole):
        raise NotApplicable
    # Each source that the early window lacks costs it at least as much as a miss.
    least = np.mean([row["gospa_mm"] if row["status"] != "inactive" else 40 for row in early])
    difference = done.rows("compared.pairs")[0]["score_difference_mm"]
    due = least - np.mean([row["gospa_mm"] for row in whole])
    expect(difference is not None and difference >= due - 1e-6, f"{difference} mm for {due} mm in\n{done.text}")


def a_space_without_the_source_earns_no_score(bench, pipeline, run, random):
    stages, last = exact_simulation(pipeline, [tangential_dipole(pipeline["stages"], 0, 100)], None, is_across_channels)
    far = [along + offset for along, offset in zip(centre(stages), [-30, 0, 20], strict=True)]
    found = own_estimator(pipeline, last, lambda kind: kind not in WITHOUT_MAPS)
    added = {
        "elsewhere": {"type": "space.box", "center": mm(far), "size": ["16 mm"] * 3, "spacing": "8 mm"},
        "located": found | {"space": "elsewhere"},
        "judged": {"type": "evaluate.image", "estimates": "located"},
    }
    done = ran(bench, with_stages(pipeline, stages, added, realizations=1))
    row = done.rows("judged.trials")[0]
    expect(not row["overlap"] and row["auc"] is None and "outside_space" in done.caveats, f"{row} in\n{done.text}")


def the_summary_and_its_sentences_agree_with_the_trials(bench, pipeline, run, random):
    if "errors.summary" not in run.files:
        raise NotApplicable
    for row in run.rows("errors.summary", source="all"):
        trials = [one for one in run.rows("errors.trials", estimator=row["estimator"]) if one["status"] != "inactive"]
        located = [one for one in trials if one["status"] == "ok"]
        expect((row["n"], row["n_failed"]) == (len(trials), len(trials) - len(located)), row)
        errors = [math.dist(*[[one[f"{of}{axis}_mm"] for axis in "xyz"] for of in ("", "true_")]) for one in located]
        expect(not errors or math.isclose(row["rmse_mm"], np.sqrt(np.mean(np.square(errors))), abs_tol=1e-9), row)
        for one in located if "found.dipoles" in run.files else []:
            exported = run.rows("found.dipoles", estimator=row["estimator"], realization=one["realization"])
            expect(one["x_mm"] in [dipole["x_mm"] for dipole in exported], f"{one} is no exported dipole")
    pooled = run.rows("errors.summary", source="all")
    for failed, total in re.findall(r"(None|\d+) of the (\d+) trials? failed", run.report):
        counts = [sum(row[column] for row in pooled) for column in ("n_failed", "n")]
        expect([0 if failed == "None" else int(failed), int(total)] == counts, f"{failed} of {total}, for {counts}")


def what_is_said_to_be_kept_or_active_is_in_the_data(bench, pipeline, run, random):
    """The signal is the difference between the data with the source and the data with the same noise alone."""
    wave = {"shape": "cosine", "frequency": "100 Hz"}
    dipole = tangential_dipole(pipeline["stages"], random.uniform(0, 6.28), 0, waveform=wave) | {
        "amplitude": "$strength"
    }
    stages, last = exact_simulation(pipeline, [dipole], None, lambda stage: stage.get("windows") != "auto")
    noises = of_kind(stages, "noise.")
    if not noises or last not in of_kind(stages, "transform.") or len(chain(stages)) > 5:
        raise NotApplicable
    added = {
        "left": {"type": "analysis.suppression", "before": noises[-1], "after": last},
        "before": {"type": "export.data", "data": noises[-1]},
        "after": {"type": "export.data", "data": last},
        "types": {"type": "export.sensors", "sensors": stages["clean"]["sensors"]},
    }
    done = ran(bench, with_stages(pipeline, stages, added, realizations=1, sweep={"strength": ["0 nAm", "2000 nAm"]}))
    for row in done.rows("left.suppression", strength=2000):
        channels = [one["channel"] for one in done.rows("types.sensors", channel_type=row["channel_type"])]
        sizes = []
        for table in (done.arrow("before.data"), done.arrow("after.data")):
            values = table["value"].to_numpy()[np.isin(table["channel"].to_pylist(), channels)].reshape(2, -1)
            sizes.append(np.sqrt(np.mean(np.square([values[1] - values[0], *values]), axis=1)))
        (signal, noise, _), (kept, noise_left, all_left) = sizes
        # A transform that is fitted to the data treats the noise differently with the source and without it.
        is_fitted = any(one.get("temporal") or "from" in one or "channels" in one for one in stages.values())
        is_fitted |= bool(of_kind(stages, "transform.best_phase", "transform.field_gradient"))
        slack = (row["noise_share"] * noise + noise_left) / signal if is_fitted else 1e-6 * (1 + noise / signal)
        if row["signal_share"] is not None:
            expect(
                abs(row["signal_share"] - kept / signal) <= slack + 1e-6, f"{row}, for {kept / signal} in\n{done.text}"
            )
            expect(
                row["noise_share"] * noise <= 3 * max(noise, noise_left, all_left),
                f"{row} counts signal as noise in\n{done.text}",
            )
