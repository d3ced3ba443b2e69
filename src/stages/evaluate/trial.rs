//! What became of each source in one realization.

use serde::{Deserialize, Serialize};

use super::activity::Activity;
use crate::forward::{Conductor, Vec3};
use crate::inverse::{Failure, Found, Remark};
use crate::signal::Ellipse;
use crate::stages::estimator::SegmentEstimate;
use crate::stats::{MomentError, PhasorError, assign};

#[derive(Serialize, Deserialize)]
pub(super) struct Judgement {
    /// One for each source.
    pub(super) trials: Vec<Trial>,
    /// Estimates that were matched to no source.
    pub(super) false_alarms: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    pub(super) truth: Vec3,
    pub(super) depth: f64,
    pub(super) verdict: Verdict,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Verdict {
    Found {
        position: Vec3,
        depth: f64,
        moment: Option<MomentError>,
        phasor: Option<PhasorError>,
        gof: f64,
        remark: Option<Remark>,
    },
    /// The estimator failed on a segment in which the source is active, and no other dipole was left for it.
    Failed(Failure),
    /// No dipole was left for it, or none within reach.
    Missed,
    /// It makes no field, so that any match would be chance.
    Silent,
    /// It is not active in the data that the estimator got.
    Inactive,
}

impl Trial {
    /// From the source to its estimate, if it has one.
    pub(super) fn error_mm(&self) -> Option<Vec3> {
        if let Verdict::Found { position, .. } = self.verdict {
            Some((position - self.truth) * 1e3)
        } else {
            None
        }
    }
}

impl Verdict {
    pub(super) fn status(&self) -> &'static str {
        match self {
            Self::Found { .. } => "ok",
            Self::Failed(failure) => failure.status(),
            Self::Missed => "missed",
            Self::Silent => "silent",
            Self::Inactive => "inactive",
        }
    }
}

/// An estimate farther than `reach` from a source is no match for it. Complex data has so many `frequencies`.
pub(super) fn judge(
    head: &dyn Conductor,
    activity: &Activity,
    estimates: &[SegmentEstimate],
    reach: f64,
    frequencies: Option<usize>,
) -> Judgement {
    let moments_in = |segment: usize, source: usize| {
        activity.segments[segment]
            .iter()
            .find(|(index, _)| *index == source)
            .map(|(_, dipole)| &dipole.moments)
    };
    let fits = estimates
        .iter()
        .enumerate()
        .filter_map(|(segment, found)| Some((segment, found.estimate.as_ref().ok()?)));
    let pool: Vec<_> = fits
        .flat_map(|(segment, fit)| fit.dipoles.iter().map(move |found| (segment, fit.gof, found)))
        .collect();
    let sought = activity
        .sources
        .iter()
        .filter(|source| source.is_active && !source.is_silent)
        .map(|source| source.position);
    let matches = assign(
        &sought.collect::<Vec<_>>(),
        &pool.iter().map(|(.., found)| found.dipole.position).collect::<Vec<_>>(),
        reach,
    );
    let false_alarms = pool.len() - matches.iter().flatten().count();

    let mut matches = matches.into_iter();
    let trials = activity.sources.iter().enumerate().map(|(index, source)| {
        let verdict = if !source.is_active {
            Verdict::Inactive
        } else if source.is_silent {
            Verdict::Silent
        } else if let Some((segment, gof, Found { dipole, remark })) =
            matches.next().flatten().map(|matched| pool[matched])
        {
            let (truth, visible) =
                (moments_in(segment, index), head.visible_part(&dipole.position, &dipole.moments));
            let moment = truth.and_then(|truth| MomentError::between(truth, &visible));
            let phasor = truth.zip(frequencies).and_then(|(truth, count)| {
                PhasorError::between(&Ellipse::all_of(truth, count), &Ellipse::all_of(&visible, count))
            });
            Verdict::Found {
                position: dipole.position,
                depth: head.depth(&dipole.position),
                moment,
                phasor,
                gof,
                remark: *remark,
            }
        } else {
            let mut own = (0..estimates.len()).filter(|&segment| moments_in(segment, index).is_some());
            own.find_map(|segment| estimates[segment].estimate.as_ref().err())
                .map_or(Verdict::Missed, |&failure| Verdict::Failed(failure))
        };
        Trial { truth: source.position, depth: source.depth, verdict }
    });
    Judgement { trials: trials.collect(), false_alarms }
}
