//! The tables of `evaluate.image`, and the measures that one realization has in them.

use crate::formats::presentation::{Drawing, Finding, Lettering, Measure, Presentation, Section, TextForm};
use crate::formats::{ColumnSpec, TableSpec};
use crate::stats::{ExtentScore, ImageScore};

pub(super) const SUMMARY: TableSpec = TableSpec {
    name: "summary",
    description: "Means for each estimator, with their 95% confidence intervals. A realization without a source estimate counts with an overlap of 0 and AUCs of 0.5, and is left out of the other means.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::count("n", "The number of realizations, failed ones included."),
        ColumnSpec::count("n_failed", "The number of realizations that gave no source estimate to evaluate."),
        ColumnSpec::number("dispersion_mm", "The mean spatial dispersion."),
        ColumnSpec::number(
            "dispersion_low_mm",
            "The lower limit of the 95% confidence interval of the mean dispersion.",
        ),
        ColumnSpec::number(
            "dispersion_high_mm",
            "The upper limit of the 95% confidence interval of the mean dispersion.",
        ),
        ColumnSpec::number("emd_mm", "The mean earth mover's distance."),
        ColumnSpec::number(
            "emd_low_mm",
            "The lower limit of the 95% confidence interval of the mean earth mover's distance.",
        ),
        ColumnSpec::number(
            "emd_high_mm",
            "The upper limit of the 95% confidence interval of the mean earth mover's distance.",
        ),
        ColumnSpec::number("auc", "The mean area under the ROC curve (AUC)."),
        ColumnSpec::number("auc_low", "The lower limit of the 95% confidence interval of the mean AUC."),
        ColumnSpec::number("auc_high", "The upper limit of the 95% confidence interval of the mean AUC."),
        ColumnSpec::number("balanced_auc", "The mean balanced AUC.").added(),
        ColumnSpec::number(
            "balanced_auc_low",
            "The lower limit of the 95% confidence interval of `balanced_auc`.",
        )
        .added(),
        ColumnSpec::number(
            "balanced_auc_high",
            "The upper limit of the 95% confidence interval of `balanced_auc`.",
        )
        .added(),
        ColumnSpec::number("overlap", "The mean overlap (Dice coefficient).").added(),
        ColumnSpec::number("overlap_low", "The lower limit of the 95% confidence interval of `overlap`.")
            .added(),
        ColumnSpec::number("overlap_high", "The upper limit of the 95% confidence interval of `overlap`.")
            .added(),
        ColumnSpec::number("area_mm2", "The mean area of the estimated active region.").added(),
        ColumnSpec::number("area_low_mm2", "The lower limit of the 95% confidence interval of `area_mm2`.")
            .added(),
        ColumnSpec::number("area_high_mm2", "The upper limit of the 95% confidence interval of `area_mm2`.")
            .added(),
    ],
    presentation: || {
        let measures = [
            ("dispersion", "_mm", "Spatial dispersion (mm)"),
            ("emd", "_mm", "Earth mover's distance (mm)"),
            ("auc", "", "Area under the ROC curve"),
            ("balanced_auc", "", "Balanced area under the ROC curve"),
            ("overlap", "", "Overlap (Dice coefficient)"),
        ];
        // The lengths are errors, and the others are agreements.
        let score = |(stem, unit, _): (&str, &str, _)| Measure {
            more_is_better: Some(unit.is_empty()),
            ..Measure::with_interval(stem, unit, stem)
        };
        let text = TextForm::Means {
            title: "source estimates compared with the true activity, distances in mm".into(),
            measures: measures.map(score).into(),
        };
        let dots = Drawing::Dots {
            lettering: Lettering::new(
                "maps",
                "Source estimates compared with the true activity",
                "Means with their 95% confidence intervals.",
            ),
            measures: measures.map(|(stem, unit, label)| Measure::with_interval(stem, unit, label)).into(),
            names: "estimator".into(),
            series: "estimator".into(),
            cases: None,
        };
        Presentation::summary(0, text)
            .with_finding(Finding::median("mean earth mover's distance", "emd_mm", "mm", &["estimator"]))
            .with_figure(Section::Errors, dots)
    },
};

pub(super) const TRIALS: TableSpec = TableSpec {
    name: "trials",
    description: "One row for each realization and estimator. The measures are null unless the status is `ok`.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::text(
            "status",
            "`ok`; `empty` if the source estimate or the true activity is zero; or the estimator's failure.",
        ),
        ColumnSpec::number(
            "dispersion_mm",
            "The spatial dispersion: the root mean square distance from the nearest true activity, weighted by the squared source estimate.",
        ),
        ColumnSpec::number(
            "emd_mm",
            "The earth mover's distance: the smallest mean distance over which the source estimate must be moved to match the true activity, both normalized to unit mass.",
        ),
        ColumnSpec::number(
            "auc",
            "The area under the ROC curve: the probability that the source estimate is higher at an active location than at an inactive source point; ties count half. Activity outside the source space counts as missed. Null if all of it lies outside.",
        ),
        ColumnSpec::number("balanced_auc", "The mean of `near_auc` and `far_auc`, after Grova et al. (2006).")
            .added(),
        ColumnSpec::number(
            "overlap",
            "The Dice coefficient of the estimated active region (the estimator's `extent`) and the true activity: by area in a surface source space, and otherwise by number of points.",
        )
        .added(),
        ColumnSpec::number("area_mm2", "The area of the estimated active region (the estimator's `extent`); null unless the source space is a surface.").added(),
        ColumnSpec::number("true_area_mm2", "The area of the true activity, including any outside the source space. A point source counts with the area of its source point. Null unless the source space is a surface.")
            .added(),
        ColumnSpec::number("near_auc", "As `auc`, but using only the inactive source points within 20 mm of an active one.")
            .added(),
        ColumnSpec::number(
            "far_auc",
            "As `auc`, but using only the highest of the more distant inactive points in each 15 mm cube.",
        )
        .added(),
    ],
    presentation: Presentation::default,
};

/// For each measure that the summary has, from the first on, the greatest value that it can take.
pub(super) const GREATEST: [f64; 6] = [f64::INFINITY, f64::INFINITY, 1.0, 1.0, 1.0, f64::INFINITY];

/// The values of the columns of `trials` after `status`.
pub(super) type Measures = [Option<f64>; 9];

/// What the summary counts for a realization that has true activity and no map, so that failing improves no score.
pub(super) const WITHOUT_MAP: Measures =
    [None, None, Some(0.5), Some(0.5), Some(0.0), None, None, None, None];

/// `has_areas` says whether the extents' sizes are areas, and not counts of points.
pub(super) fn measures(image: ImageScore, extent: ExtentScore, has_areas: bool) -> Measures {
    let area = |size: f64| has_areas.then_some(size * 1e6);
    [
        Some(image.dispersion * 1e3),
        Some(image.earth_movers * 1e3),
        image.auc,
        extent.balanced_auc(),
        Some(extent.overlap()),
        area(extent.estimated),
        area(extent.actual),
        extent.near_auc,
        extent.far_auc,
    ]
}
