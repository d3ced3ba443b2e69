//! What became of each source in one realization.

use serde::{Deserialize, Serialize};

use crate::forward::{Conductor, Vec3};
use crate::inverse::{Failure, Found, Remark};
use crate::signal::Measurement;
use crate::stages::data::Activity;
use crate::stages::estimator::SegmentEstimate;
use crate::stats::{MomentError, assign, position_variances};

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    pub(super) truth: Vec3,
    pub(super) verdict: Verdict,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Verdict {
    Found {
        position: Vec3,
        moment: Option<MomentError>,
        gof: f64,
        remark: Option<Remark>,
    },
    /// The estimator failed on a segment in which the source is active, and no other dipole was left for it.
    Failed(Failure),
    /// The estimator gave fewer dipoles than there are active sources.
    Missed,
    /// The source is not active in the data that the estimator got.
    Inactive,
}

impl Verdict {
    pub(super) fn status(&self) -> &'static str {
        match self {
            Self::Found { .. } => "ok",
            Self::Failed(failure) => failure.status(),
            Self::Missed => "missed",
            Self::Inactive => "inactive",
        }
    }
}

/// One trial for each source.
pub(super) fn judge(head: &dyn Conductor, activity: &Activity, estimates: &[SegmentEstimate]) -> Vec<Trial> {
    let moments_in = |segment: usize, source: usize| {
        activity.segments[segment]
            .iter()
            .find(|(index, _)| *index == source)
            .map(|(_, dipole)| &dipole.moments)
    };
    let segments_of =
        |source: usize| (0..estimates.len()).filter(move |&segment| moments_in(segment, source).is_some());
    let active: Vec<usize> =
        (0..activity.sources.len()).filter(|&source| segments_of(source).next().is_some()).collect();
    let fits = estimates
        .iter()
        .enumerate()
        .filter_map(|(segment, found)| Some((segment, found.estimate.as_ref().ok()?)));
    let pool: Vec<_> = fits
        .flat_map(|(segment, fit)| fit.dipoles.iter().map(move |dipole| (segment, fit.gof, dipole)))
        .collect();

    let mut trials: Vec<Trial> = activity
        .sources
        .iter()
        .map(|source| Trial { truth: source.position, verdict: Verdict::Inactive })
        .collect();
    let places: Vec<Vec3> = active.iter().map(|&source| trials[source].truth).collect();
    let matches =
        assign(&places, &pool.iter().map(|(_, _, found)| found.dipole.position).collect::<Vec<_>>());
    for ((&source, truth), matched) in active.iter().zip(&places).zip(matches) {
        trials[source].verdict = match matched.map(|index| pool[index]) {
            Some((segment, gof, Found { dipole, remark })) => {
                let moment = moments_in(segment, source).and_then(|moments| {
                    MomentError::between(
                        &head.visible_part(truth, moments),
                        &head.visible_part(&dipole.position, &dipole.moments),
                    )
                });
                Verdict::Found { position: dipole.position, moment, gof, remark: *remark }
            }
            None => {
                let failure =
                    segments_of(source).find_map(|segment| estimates[segment].estimate.as_ref().err());
                failure.map_or(Verdict::Missed, |&failure| Verdict::Failed(failure))
            }
        };
    }
    trials
}

/// For each source, the Cramér-Rao bound on its position's variance in the segment where that is least.
pub(super) fn least_variances(measurement: &Measurement, activity: &Activity) -> Vec<Option<f64>> {
    let model = measurement.whitened();
    let mut least: Vec<Option<f64>> = vec![None; activity.sources.len()];
    for active in &activity.segments {
        let variances =
            position_variances(&model, &active.iter().map(|(_, dipole)| dipole).collect::<Vec<_>>());
        for ((source, _), variance) in active.iter().zip(variances) {
            least[*source] = least[*source].into_iter().chain(variance).reduce(f64::min);
        }
    }
    least
}
