//! What became of each source in one realization.

use serde::{Deserialize, Serialize};

use super::activity::Activity;
use super::on_surface::OnSurface;
use crate::forward::{SourceSpace, Visibility};
use crate::geometry::Vec3;
use crate::inverse::{Failure, Found, Remark};
use crate::signal::{Dipole, Ellipse};
use crate::stats::{CourseError, Gospa, MomentError, PhasorError, TrueCourses, assign};
use crate::values::estimates::SegmentEstimate;

#[derive(Serialize, Deserialize)]
pub(super) struct Judgement {
    /// One outcome for each source that is judged.
    pub(super) outcomes: Vec<Outcome>,
    /// The number of estimates that were matched to no source.
    pub(super) false_alarms: usize,
    /// There are sources to find, and more estimates than sources.
    pub(super) has_surplus: bool,
    /// The GOSPA error, in metres, if there is no source to find and so no outcome to carry it.
    pub(super) unshared: f64,
}

/// The distances that decide what counts as a match.
#[derive(Clone, Copy)]
pub(super) struct Matching {
    /// An estimate farther than this from a source is no match for it.
    pub(super) reach: f64,
    /// GOSPA charges this for a miss or a surplus dipole, and no more for any error.
    pub(super) cutoff: f64,
}

/// A source's part in its realization's GOSPA error.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Charge {
    /// The charge in mm: the source's own cost, and an equal share of the cost of the surplus dipoles.
    pub(super) mm: f64,
    /// The source was located, in a realization without false alarms.
    pub(super) is_clean: bool,
}

/// What became of one source in one realization. It is a row of the table `trials`.
#[derive(Serialize, Deserialize)]
pub(super) struct Outcome {
    pub(super) truth: Vec3,
    pub(super) depth: f64,
    pub(super) verdict: Verdict,
    pub(super) on_surface: Option<OnSurface>,
    /// The source's part in the GOSPA error, or None if the source is inactive or silent.
    pub(super) charge: Option<Charge>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Verdict {
    Found {
        position: Vec3,
        depth: f64,
        moment: Option<MomentError>,
        phasor: Option<PhasorError>,
        course: Option<CourseError>,
        gof: f64,
        remark: Option<Remark>,
    },
    /// The estimator failed on a segment in which the source is active, and no other dipole was left for it.
    Failed(Failure),
    /// No dipole was left for the source, or none within reach.
    Missed,
    /// The source makes no field, so that any match would be chance.
    Silent,
    /// The source is not active in the data that the estimator got.
    Inactive,
}

impl Judgement {
    /// The realization's whole GOSPA error.
    pub(super) fn gospa_mm(&self) -> f64 {
        self.outcomes.iter().filter_map(|outcome| Some(outcome.charge?.mm)).sum::<f64>() + self.unshared * 1e3
    }

    /// Whether there is no miss, failure or false alarm.
    pub(super) fn is_clean(&self) -> bool {
        self.unshared == 0.0
            && self.outcomes.iter().filter_map(|outcome| outcome.charge).all(|charge| charge.is_clean)
    }
}

impl Outcome {
    /// The vector from the source to its estimate, in mm, if it has one.
    pub(super) fn error_mm(&self) -> Option<Vec3> {
        Some((self.verdict.position()? - self.truth) * 1e3)
    }
}

impl Verdict {
    /// The position of the estimate, if there is one.
    pub(super) fn position(&self) -> Option<Vec3> {
        if let Self::Found { position, .. } = *self { Some(position) } else { None }
    }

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

/// The items that are marked.
pub(super) fn among<T>(items: impl IntoIterator<Item = T>, marks: &[bool]) -> impl Iterator<Item = T> {
    items.into_iter().zip(marks).filter_map(|(item, &is_marked)| is_marked.then_some(item))
}

/// Whether each dipole counts. One does not if no `sought` source takes it, and it lies near one of the `others`.
fn counted(
    found: &[Vec3],
    sought: &[Vec3],
    others: &[Vec3],
    Matching { reach, cutoff }: Matching,
) -> Vec<bool> {
    let mut counts = vec![true; found.len()];
    if !others.is_empty() {
        let taken = assign(sought, found, reach);
        let left: Vec<usize> = (0..found.len()).filter(|&dipole| !taken.contains(&Some(dipole))).collect();
        let places: Vec<Vec3> = left.iter().map(|&dipole| found[dipole]).collect();
        assign(others, &places, cutoff).into_iter().flatten().for_each(|index| counts[left[index]] = false);
    }
    counts
}

/// Matches one realization's estimates to the sources that are judged. `frequencies` is the number of frequencies of complex data.
pub(super) fn judge(
    visibility: &Visibility,
    activity: &Activity,
    estimates: &[SegmentEstimate],
    (matching, is_judged): (Matching, &[bool]),
    frequencies: Option<usize>,
    surface: Option<&SourceSpace>,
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
    let [sought, others] = [true, false].map(|wanted| {
        let sources = activity.sources.iter().zip(is_judged);
        let audible = sources
            .filter(|(source, is_marked)| **is_marked == wanted && source.is_active && !source.is_silent);
        audible.map(|(source, _)| source.position).collect::<Vec<Vec3>>()
    });
    let found: Vec<Vec3> = pool.iter().map(|(.., found)| found.dipole.position).collect();
    let counts = counted(&found, &sought, &others, matching);
    let pool: Vec<_> = among(pool, &counts).collect();
    let found: Vec<Vec3> = among(found, &counts).collect();
    let of_segment = |active: &Vec<(usize, Dipole)>| {
        TrueCourses::new(active.iter().map(|(source, dipole)| (*source, &dipole.moments)))
    };
    let courses: Vec<_> = activity.segments.iter().map(of_segment).collect();
    let Matching { reach, cutoff } = matching;
    let matches = assign(&sought, &found, reach);
    let Gospa { of_sources, of_surplus } = Gospa::new(&sought, &found, cutoff);
    let mut costs = of_sources.into_iter().map(|cost| cost + of_surplus / sought.len() as f64);
    let false_alarms = pool.len() - matches.iter().flatten().count();

    let mut matches = matches.into_iter();
    let outcomes = among(activity.sources.iter().enumerate(), is_judged).map(|(index, source)| {
        let verdict = if !source.is_active {
            Verdict::Inactive
        } else if source.is_silent {
            Verdict::Silent
        } else if let Some((segment, gof, Found { dipole, remark })) =
            matches.next().flatten().map(|matched| pool[matched])
        {
            let truth = moments_in(segment, index);
            let visible = visibility.part(&dipole.position, &dipole.moments);
            let moment = truth.and_then(|truth| MomentError::between(truth, &visible));
            let phasor = truth.zip(frequencies).and_then(|(truth, count)| {
                PhasorError::between(&Ellipse::all_of(truth, count), &Ellipse::all_of(&visible, count))
            });
            Verdict::Found {
                position: dipole.position,
                depth: visibility.head().depth(&dipole.position),
                moment,
                phasor,
                course: truth
                    .zip(courses[segment].as_ref())
                    .and_then(|(truth, courses)| courses.judge(index, truth, &visible)),
                gof,
                remark: *remark,
            }
        } else {
            let mut active_in = (0..estimates.len()).filter(|&segment| moments_in(segment, index).is_some());
            active_in
                .find_map(|segment| estimates[segment].estimate.as_ref().err())
                .map_or(Verdict::Missed, |&failure| Verdict::Failed(failure))
        };
        let is_clean = false_alarms == 0 && matches!(verdict, Verdict::Found { .. });
        let cost = (source.is_active && !source.is_silent).then(|| costs.next()).flatten();
        let charge = cost.map(|cost| Charge { mm: cost * 1e3, is_clean });
        let on_surface = surface.and_then(|space| OnSurface::new(space, source.position, verdict.position()));
        Outcome { truth: source.position, depth: source.depth, verdict, on_surface, charge }
    });
    Judgement {
        outcomes: outcomes.collect(),
        false_alarms,
        has_surplus: !sought.is_empty() && found.len() > sought.len(),
        unshared: if sought.is_empty() { of_surplus } else { 0.0 },
    }
}
