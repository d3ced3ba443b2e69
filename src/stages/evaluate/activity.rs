//! Which sources an estimator could be expected to find, and in which segments.

use std::ops::Range;

use nalgebra::Matrix3xX;

use crate::forward::{CoilRule, Directions};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Dipole, Element, TimeWhitener, WeakDirection, Whitened, spread};
use crate::stats::position_variances;

/// A source with this share of its energy in a span is active there, however weak it is.
const MAIN_SHARE: f64 = 1e-2;
/// A smaller share, down to this, counts if its field has more energy than one sample of noise. A faint tail does not.
const LEAST_SHARE: f64 = 1e-6;
/// A complex sample takes two columns: its real and its imaginary part.
const PHASOR_COLUMNS: usize = 2;

pub(super) struct Activity {
    pub(super) sources: Vec<Source>,
    /// For each segment, the sources that are active in it: their index, and their visible moments there.
    pub(super) segments: Vec<Vec<(usize, Dipole)>>,
    /// The samples of each segment, which are the same in every trial.
    spans: Vec<Range<usize>>,
    trials: usize,
    /// Whether every trial has the same moments.
    repeats: bool,
    /// Whether the estimate of some source suffers from the direction that the estimator drops.
    pub(super) is_misleading: bool,
}

pub(super) struct Source {
    pub(super) position: Vec3,
    pub(super) depth: f64,
    /// The source is active in the windows that the pipeline states, whether or not a search for events then kept it.
    pub(super) is_active: bool,
    /// The source has a moment, but none that makes a field.
    pub(super) is_silent: bool,
    /// The source has no moment at any time, so that no estimator could be asked to find it.
    pub(super) is_absent: bool,
    /// The direction of its moment that the estimator leaves out, if there is one, with the whitened energy of a unit
    /// moment along it.
    pub(super) dropped: Option<(Vec3, f64)>,
}

fn dropped_at(model: &Whitened, position: Vec3) -> Option<(Vec3, f64)> {
    let rule = model.weak_direction;
    let all = Some(model.visibility().basis(&position))
        .filter(|all| rule != WeakDirection::Keep && all.len() == 3)?;
    let axes = rule.axes_to_drop(&model.lead_field(&[(position, all)], CoilRule::Full), 0)?;
    Some((axes.directions(&all, 3)[2], axes.weakest_energy()))
}

impl Source {
    /// The part of these moments of the source that the estimator is to find.
    pub(super) fn kept(&self, moments: &Matrix3xX<f64>) -> Matrix3xX<f64> {
        self.dropped.map_or_else(
            || moments.clone(),
            |(dropped, _)| moments - dropped * (dropped.transpose() * moments),
        )
    }

    /// Whether the estimator's data holds its field.
    pub(super) fn is_sought(&self) -> bool {
        self.is_active && !self.is_silent
    }
}

impl Activity {
    /// Finds where each source is active. `stated` are the windows that the pipeline gives, and `spans` the segments
    /// that the estimator got. Those have `trials` side by side, and the dipoles' moments have `true_trials`.
    pub(super) fn new(
        model: &Whitened,
        dipoles: &[Dipole],
        elements: &[Vec<Element>],
        stated: &[Range<usize>],
        spans: &[Range<usize>],
        [trials, true_trials]: [usize; 2],
    ) -> Self {
        let head = model.head();
        let is_active = |dipole: &Dipole, span: &Range<usize>| {
            let moments = dipole.within(span, true_trials);
            let whole = dipole.moments.norm_squared();
            let field = || {
                model.lead_field(
                    &[(dipole.position, Directions::new(&[Vec3::x(), Vec3::y(), Vec3::z()]))],
                    CoilRule::Full,
                )
            };
            let energy =
                || field().inner(&field()).dot(&(&moments * moments.transpose())) / true_trials as f64;
            moments.norm_squared() > MAIN_SHARE * whole
                || (moments.norm_squared() > LEAST_SHARE * whole
                    && (!model.has_noise() || energy() > model.rank() as f64))
        };
        let active_in = |span: &Range<usize>| {
            let active = dipoles.iter().enumerate().filter(|(_, dipole)| is_active(dipole, span)).map(
                |(index, dipole)| {
                    let in_span = dipole.within(span, true_trials);
                    let all = Matrix3xX::from_fn(trials * span.len(), |axis, column| {
                        in_span[(axis, column % in_span.ncols())]
                    });
                    let moments = model.visibility().part(&dipole.position, &all);
                    (index, Dipole { position: dipole.position, moments })
                },
            );
            active.collect()
        };
        let source = |(dipole, elements): (&Dipole, &Vec<Element>)| Source {
            position: dipole.position,
            depth: head.depth(&dipole.position),
            is_active: stated.iter().any(|span| is_active(dipole, span)),
            dropped: dropped_at(model, dipole.position),
            is_absent: dipole.moments.norm() == 0.0,
            is_silent: spread(dipole, elements)
                .iter()
                .all(|part| model.visibility().part(&part.position, &part.moments).norm() == 0.0),
        };
        Self {
            sources: dipoles.iter().zip(elements).map(source).collect(),
            segments: spans.iter().map(active_in).collect(),
            spans: spans.to_vec(),
            trials,
            repeats: true_trials == 1,
            is_misleading: false,
        }
    }

    /// For each source, the Cramér-Rao bound on its position's variance in the segment where that is least. `whitener` is
    /// the map along time that the data has been through.
    pub(super) fn least_variances(
        &self,
        model: &Whitened,
        whitener: Option<&TimeWhitener>,
        colour: Colouring,
    ) -> Vec<Option<f64>> {
        let mut least: Vec<Option<f64>> = vec![None; self.sources.len()];
        for (active, span) in self.segments.iter().zip(&self.spans) {
            let uneven = match colour {
                Colouring::White if span.len() > PHASOR_COLUMNS => None,
                Colouring::UpTo(_) if model.is_white_in_time() => None,
                Colouring::UpTo(longest) if span.len() > longest => continue,
                _ => model.noise_in(span),
            };
            if uneven.is_some() && !self.repeats {
                continue;
            }
            let whitened = |whitener: &TimeWhitener| {
                Vec::from_iter(active.iter().map(|(_, dipole)| Dipole {
                    moments: whitener.whiten_moments(&dipole.moments),
                    ..*dipole
                }))
            };
            let whitened = whitener.map(whitened);
            let dipoles: Vec<&Dipole> = match &whitened {
                Some(whitened) => whitened.iter().collect(),
                None => active.iter().map(|(_, dipole)| dipole).collect(),
            };
            let variances =
                position_variances(model, &dipoles, uneven.as_ref().map(|noise| (noise, self.trials)));
            for ((source, _), variance) in active.iter().zip(variances) {
                least[*source] = least[*source].into_iter().chain(variance).reduce(f64::min);
            }
        }
        least
    }
}

/// What the bound must allow for along time.
#[derive(Clone, Copy)]
pub(super) enum Colouring {
    /// A segment is white noise, one sample or one phasor.
    White,
    /// The noise may be correlated in time. If it is, the number is the most samples that a segment may have to get
    /// a bound.
    UpTo(usize),
}
