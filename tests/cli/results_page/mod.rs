//! Each table of `results/README.md` is what the command before it gives.

mod page;
mod rows;

use page::Study;
use rows::{Figure, Rows};

/// A table's rows, one for each key.
fn each<K>(keys: impl IntoIterator<Item = K>, row: impl Fn(K) -> Vec<Figure>) -> Vec<Vec<Figure>> {
    keys.into_iter().map(row).collect()
}

/// The summary's rows over all sources.
fn overall(study: &Study) -> Rows {
    study.table("errors.summary").with("source", "all")
}

#[test]
fn every_table_has_a_test() {
    for table in page::tables() {
        assert!(include_str!("mod.rs").contains(&format!("\"{}\"", table.command)), "{}", table.command);
    }
}

#[test]
#[ignore = "slow"]
fn transient_partition() {
    let study = Study::run("pipelines/transient-partition.yaml --realizations 4000");
    let summary = study.table("errors.summary");
    study.holds([each(["std_mm", "crlb_mm"], |column| {
        let of = |estimator| {
            ["first", "second"]
                .map(|source| summary.with("estimator", estimator).with("source", source).figure(column))
        };
        [of("joint"), of("split")].concat()
    })]);
}

#[test]
#[ignore = "slow"]
fn transient_events() {
    let study = Study::run("pipelines/transient-events.yaml --realizations 1000");
    let errors = each(["whole_fit", "event_fit", "whole_rap", "event_music"], |estimator| {
        let row = overall(&study).with("estimator", estimator);
        ["rmse_mm", "n_missed", "n_false_alarms"].map(|column| row.figure(column)).into()
    });
    let spectrum = study.table("eigen.spectrum");
    let share = |last: usize, width: usize, rank: usize| {
        spectrum.with("last_sample", last).with("width", width).with("rank", rank).figure("energy_share")
    };
    let shares = vec![
        vec![share(29, 10, 1), share(69, 10, 1)],
        vec![share(47, 6, 1)],
        vec![share(84, 80, 1)],
        vec![share(84, 80, 2)],
    ];
    study.holds([errors, shares]);
}

#[test]
#[ignore = "slow"]
fn field_gradient() {
    let study = Study::run("pipelines/field-gradient.yaml --realizations 3000");
    let mut errors = each(["full", "weighted", "unit"], |estimator| {
        overall(&study).with("estimator", estimator).figures("mean_mm")
    });
    errors.extend(each(["practical.power", "optimum.power"], |table| {
        study.table(table).with("gradient", 4).figures("noise_left")
    }));
    let percent = |gradient: usize, column: &str| {
        study.table("optimum.power").with("share", 0.2).with("gradient", gradient).figure(column).times(100.0)
    };
    let profiles = study.table("optimum.resolution").with("share", 0.2);
    let profile = |column| {
        let peak = profiles.values(column).into_iter().fold(0.0, f64::max);
        profiles.with("x_mm", 20).figure(column).times(peak.recip())
    };
    let claims = vec![
        vec![],
        vec![percent(4, "cumulative_signal")],
        vec![percent(3, "noise_share"), percent(4, "noise_share")],
        vec![],
        ["full", "weighted", "unit"].map(profile).into(),
    ];
    study.holds([errors, claims]);
}

#[test]
#[ignore = "slow"]
fn correlated_sources() {
    let study = Study::run_first("pipelines/correlated-sources.yaml --realizations 200", 64);
    study.holds([each(["least_squares", "music", "rap_music", "lcmv", "lcmv_pair"], |estimator| {
        let trials = study.table("errors.trials").with("estimator", estimator);
        [0.0, 0.5, 0.9, 0.99, 1.0]
            .map(|correlation| trials.with("correlation", correlation).median("error_mm"))
            .into()
    })]);
}

#[test]
#[ignore = "slow"]
fn imaging_priors() {
    let study = Study::run("pipelines/imaging-priors.yaml --set height=44mm");
    let estimators =
        ["minimum_norm", "weighted", "sloreta", "focuss", "p_norm", "mrf", "champagne", "fewest"];
    study.holds([each(estimators, |estimator| {
        let errors = overall(&study).with("estimator", estimator);
        let images = study.table("images.summary").with("estimator", estimator);
        [(&errors, "mean_mm"), (&errors, "depth_bias_mm"), (&images, "dispersion_mm"), (&images, "emd_mm")]
            .map(|(rows, column)| rows.figures(column))
            .concat()
    })]);
}

#[test]
#[ignore = "slow"]
fn multipole_patches() {
    let study = Study::run("pipelines/multipole-patches.yaml --set radius=10mm");
    study.holds([each(["wall", "shoulder", "crown"], |place| {
        let rows = overall(&study).with("place", place);
        ["dipole", "multipole"].map(|estimator| rows.with("estimator", estimator).figures("rmse_mm")).concat()
    })]);
}

#[test]
#[ignore = "slow"]
fn steady_state() {
    let studies = ["modulation=16Hz", "modulation=64Hz"].map(|setting| {
        Study::run_first_with("pipelines/steady-state.yaml --realizations 50", 16, &["--set", setting])
    });
    let rows = [("complex", "rmse_mm"), ("fixed", "rmse_mm"), ("real", "rmse_mm"), ("complex", "crlb_mm")];
    studies[0].holds([each(rows, |(estimator, column)| {
        let at = |minor| {
            studies.each_ref().map(|study| {
                let row = overall(study).with("estimator", estimator).with("minor", minor);
                if column == "rmse_mm" { row.rmses()[0] } else { row.figure(column) }
            })
        };
        [0, 1, 2].map(at).concat()
    })]);
}

/// The rows of both tables of head models, in percent.
fn model_errors(study: &Study) -> Vec<Vec<Figure>> {
    each(["air", "sphere", "inside_skull", "homogeneous"], |model| {
        let rows = study.table("models.difference").with("model", model);
        let figures =
            ["shallow", "deep", "high"].map(|source| rows.with("source", source).figures("relative_error"));
        figures.concat().into_iter().map(|figure| figure.times(100.0)).collect()
    })
}

#[test]
#[ignore = "slow"]
fn head_models() {
    let study = Study::run("pipelines/head-models.yaml");
    study.holds([model_errors(&study)]);
}

#[test]
#[ignore = "slow"]
fn head_models_in_the_finest_voxels() {
    let study = Study::run("pipelines/head-models.yaml --set voxel=1.5mm");
    study.holds([model_errors(&study)]);
}

const FOUR_SOURCE_ESTIMATORS: [&str; 6] =
    ["paper", "last_step", "compound", "focuss", "least_squares", "most_probable"];
/// A coordinate is that of the right voxel up to half a voxel off, and that of a neighbour up to one more.
const RIGHT: f64 = 3.0;
const NEIGHBOUR: f64 = 9.0;

#[test]
#[ignore = "slow"]
fn four_sources() {
    let study = Study::run_first("pipelines/four-sources.yaml --set space=regions --realizations 25", 4);
    study.holds([each(FOUR_SOURCE_ESTIMATORS, |estimator| {
        let [four, opposed, two] = ["four", "opposed", "two"].map(|sources| {
            study.table("errors.trials").with("estimator", estimator).with("sources", sources)
        });
        vec![
            four.share_off_by(0.0..=RIGHT).times(32.0),
            four.share_off_by(RIGHT.next_up()..=NEIGHBOUR).times(32.0),
            four.share_off_by(NEIGHBOUR.next_up()..=f64::INFINITY).times(32.0),
            four.median("amplitude_error").times(100.0),
            four.median("orientation_error_deg"),
            opposed.share_off_by(0.0..=RIGHT).times(32.0),
            two.share_off_by(0.0..=RIGHT).times(100.0),
        ]
    })]);
}

#[test]
#[ignore = "slow"]
fn four_sources_in_the_whole_brain() {
    let study = Study::run_first(
        "pipelines/four-sources.yaml --set space=brain --set sources=four --realizations 25",
        1,
    );
    study.holds([each(&FOUR_SOURCE_ESTIMATORS[1..], |estimator| {
        let trials = study.table("errors.trials").with("estimator", estimator);
        [RIGHT, NEIGHBOUR].map(|farthest| trials.share_off_by(0.0..=farthest).times(32.0)).into()
    })]);
}

#[test]
#[ignore = "slow"]
fn sphere_error() {
    let study = Study::run_first("pipelines/sphere-error.yaml --realizations 200", 128);
    study.holds([each(["true_head", "one_compartment", "one_sphere"], |estimator| {
        overall(&study).with("estimator", estimator).rmses()
    })]);
}

#[test]
#[ignore = "slow"]
fn squid_or_opm() {
    let study = Study::run("pipelines/squid-or-opm.yaml");
    study.holds([each(["squid", "opm", "opm_triaxial"], |system| {
        let rows = overall(&study).with("system", system);
        let mut figures = rows.with("estimator", "whitened").figures("rmse_mm");
        figures.push(rows.with("estimator", "diagonal").with("background", 0.3).figure("rmse_mm"));
        figures
    })]);
}

#[test]
#[ignore = "slow"]
fn registration_error() {
    let study = Study::run("pipelines/registration-error.yaml");
    study.holds([vec![overall(&study).figures("rmse_mm")]]);
}

#[test]
#[ignore = "slow"]
fn cortex_resolution() {
    let study = Study::run("pipelines/cortex-resolution.yaml");
    study.holds([each(["mne", "weighted", "dspm", "sloreta"], |estimator| {
        let row = study.table("blur.means").with("estimator", estimator);
        ["peak_error_mm", "spread_mm", "cross_talk_error_mm", "cross_talk_spread_mm"]
            .map(|column| row.figure(column))
            .into()
    })]);
}

#[test]
#[ignore = "slow"]
fn cortex_arrays() {
    let study = Study::run("pipelines/cortex-arrays.yaml");
    study.holds([each(["squid_mag", "squid_all", "opm", "opm_triaxial"], |system| {
        let rows = |table| study.table(table).with("system", system);
        vec![
            rows("seen.information").figure("bits"),
            rows("seen.information").figure("n_above_noise"),
            rows("bound.bound").median("crlb_mm"),
            rows("blur.means").figure("spread_mm"),
        ]
    })]);
}

#[test]
#[ignore = "slow"]
fn field_correction() {
    let study = Study::run("pipelines/field-correction.yaml");
    study.holds([each(["gain_1_percent", "gain_2_percent", "tilt_1deg", "tilt_5deg"], |fault| {
        let rows = study.table("left.suppression").with("fault", fault);
        [("homogeneous", "shielding_db"), ("homogeneous", "signal_share"), ("second_order", "signal_share")]
            .map(|(stage, column)| rows.with("stage", stage).figures(column))
            .concat()
    })]);
}

#[test]
#[ignore = "slow"]
fn beamformer_data() {
    let study = Study::run("pipelines/beamformer-data.yaml");
    study.holds([each([0.0, 0.05, 1.0], |regularization| {
        let cell = |samples| {
            let row = overall(&study).with("regularization", regularization).with("samples", samples);
            [row.figure("median_mm"), row.figure("amplitude_bias").times(100.0)]
        };
        [75, 150, 600, 2400].map(cell).concat()
    })]);
}

#[test]
#[ignore = "slow"]
fn eeg_and_meg() {
    let study = Study::run("pipelines/eeg-and-meg.yaml");
    let cases = [
        ("tangential", "eeg"),
        ("tangential", "meg"),
        ("tangential", "both"),
        ("radial", "eeg"),
        ("radial", "both"),
    ];
    study.holds([each(cases, |(direction, array)| {
        let axis =
            study.table("bound.bound").with("direction", direction).with("array", array).with("x_mm", 0);
        [70, 50, 30, 10].map(|height| axis.with("z_mm", height).figure("crlb_mm")).into()
    })]);
}

#[test]
#[ignore = "slow"]
fn skull_conductivity() {
    let study = Study::run("pipelines/skull-conductivity.yaml");
    let of = |estimator, column| overall(&study).with("estimator", estimator).figures(column);
    let rows = [("eeg", "rmse_mm"), ("meg", "rmse_mm"), ("both", "rmse_mm"), ("eeg", "depth_bias_mm")];
    study.holds([each(rows, |(estimator, column)| of(estimator, column))]);
}

#[test]
#[ignore = "slow"]
fn electrode_count() {
    let study = Study::run("pipelines/electrode-count.yaml --realizations 1000");
    study.holds([each(["sensor_noise", "brain_noise"], |estimator| {
        overall(&study).with("estimator", estimator).figures("rmse_mm")
    })]);
}

#[test]
#[ignore = "slow"]
fn head_movement() {
    let study = Study::run("pipelines/head-movement.yaml");
    study.holds([each(["plain", "compensated"], |estimator| {
        overall(&study).with("estimator", estimator).figures("rmse_mm")
    })]);
}

#[test]
#[ignore = "slow"]
fn estimator_shootout() {
    let estimators = [
        "dipole_fit",
        "multipole_fit",
        "scan",
        "music",
        "rap_music",
        "lcmv",
        "minimum_norm",
        "dspm",
        "sloreta",
        "eloreta",
        "focuss",
        "mixed_norm",
        "p_norm",
        "minimum_source",
        "mrf",
        "champagne",
    ];
    // The pair of sources is where the estimators differ.
    let study = Study::run_at("pipelines/estimator-shootout.yaml", "scenario=pair");
    study.holds([each(estimators, |estimator| {
        let pair = study.table("verdict.summary").with("estimator", estimator).figures("gospa_mm");
        [&[Figure::NOT_RUN; 2], &pair[..], &[Figure::NOT_RUN; 2]].concat()
    })]);
}
