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
    /// The estimate of some source suffers from the direction that the estimator drops.
    pub(super) is_misled: bool,
    /// The GOSPA error, in metres, if there is no source to find and so no outcome to carry it.
    unshared: f64,
    /// The GOSPA cutoff, in mm.
    cutoff_mm: f64,
    /// The judged sources, and the nearest neighbour of each, have estimates nearer than half the way to the next source.
    pub(super) is_resolved: bool,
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
    /// The source has no moment at any time.
    pub(super) is_absent: bool,
}

/// The GOSPA error of one realization, over the sources that an estimator or any of its rivals could have found.
pub(super) struct Charges {
    pub(super) of_sources: Vec<Option<Charge>>,
    /// The cost of the false alarms in mm, if no source is there to carry it.
    pub(super) unshared_mm: f64,
}

impl Charges {
    pub(super) fn sum_mm(&self) -> f64 {
        self.of_sources.iter().flatten().map(|charge| charge.mm).sum::<f64>() + self.unshared_mm
    }

    /// Whether there is no miss, failure or false alarm.
    pub(super) fn is_clean(&self) -> bool {
        self.unshared_mm == 0.0 && self.of_sources.iter().flatten().all(|charge| charge.is_clean)
    }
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
    /// The charges in a comparison. A source that is silent or inactive here costs as much as a miss if
    /// `is_sought_by_rival` holds for its index. Otherwise the estimator that sees the fewest sources would win.
    pub(super) fn charges(&self, is_sought_by_rival: impl Fn(usize) -> bool) -> Charges {
        let is_forfeited = |(index, outcome): (usize, &Outcome)| {
            outcome.charge.is_none() && !outcome.is_absent && is_sought_by_rival(index)
        };
        let sources = || self.outcomes.iter().enumerate();
        let forfeited = sources().filter(|&source| is_forfeited(source)).count();
        let forfeit =
            || Charge { mm: self.cutoff_mm + self.unshared * 1e3 / forfeited as f64, is_clean: false };
        Charges {
            of_sources: sources()
                .map(|source| source.1.charge.or(is_forfeited(source).then(forfeit)))
                .collect(),
            unshared_mm: if forfeited == 0 { self.unshared * 1e3 } else { 0.0 },
        }
    }

    /// What a rival's finding the source would cost this estimator, in mm. Returns None for a source that is absent.
    pub(super) fn cutoff_mm(&self, outcome: &Outcome) -> Option<f64> {
        (!outcome.is_absent).then_some(self.cutoff_mm)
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

/// Whether the dipoles tell each judged source from its nearest neighbour, which need not be judged itself. A source
/// that is active but silent has no estimate, and is told from nothing.
fn is_resolved(activity: &Activity, is_judged: &[bool], found: &[Vec3], reach: f64) -> bool {
    let active = || activity.sources.iter().zip(is_judged).filter(|(source, _)| source.is_active);
    let positions: Vec<Vec3> = active().map(|(source, _)| source.position).collect();
    let audible: Vec<Vec3> =
        active().filter(|(source, _)| source.is_sought()).map(|(source, _)| source.position).collect();
    let mut matches = assign(&audible, found, reach).into_iter();
    let estimates: Vec<Option<usize>> =
        active().map(|(source, _)| source.is_sought().then(|| matches.next().flatten()).flatten()).collect();
    let distance = |a: usize, b: usize| (positions[a] - positions[b]).norm();
    let neighbour = |source: usize| {
        let others = (0..positions.len()).filter(|&other| other != source);
        others.min_by(|&a, &b| distance(source, a).total_cmp(&distance(source, b)))
    };
    let is_located = |source: usize| {
        let limit = neighbour(source).map_or(f64::INFINITY, |other| distance(source, other) / 2.0);
        estimates[source].is_some_and(|dipole| (found[dipole] - positions[source]).norm() < limit)
    };
    let mut judged = active().enumerate().filter(|(_, (_, is_marked))| **is_marked).peekable();
    judged.peek().is_some()
        && judged.all(|(source, _)| is_located(source) && neighbour(source).is_none_or(is_located))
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
        let audible = sources.filter(|(source, is_marked)| **is_marked == wanted && source.is_sought());
        audible.map(|(source, _)| source.position).collect::<Vec<Vec3>>()
    });
    let found: Vec<Vec3> = pool.iter().map(|(.., found)| found.dipole.position).collect();
    let is_resolved = is_resolved(activity, is_judged, &found, matching.reach);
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
            let kept = moments_in(segment, index).map(|moments| source.kept(moments));
            let truth = kept.as_ref();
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
        let cost = source.is_sought().then(|| costs.next()).flatten();
        let charge = cost.map(|cost| Charge { mm: cost * 1e3, is_clean });
        let on_surface = surface.and_then(|space| OnSurface::new(space, source.position, verdict.position()));
        Outcome {
            truth: source.position,
            depth: source.depth,
            verdict,
            on_surface,
            charge,
            is_absent: source.is_absent,
        }
    });
    Judgement {
        outcomes: outcomes.collect(),
        false_alarms,
        has_surplus: !sought.is_empty() && found.len() > sought.len(),
        is_misled: activity.is_misleading,
        unshared: if sought.is_empty() { of_surplus } else { 0.0 },
        cutoff_mm: cutoff * 1e3,
        is_resolved,
    }
}
