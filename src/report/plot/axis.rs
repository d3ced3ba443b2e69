//! From values to places along a line, with round ticks.

use super::lettering::{shortened, width};
use crate::report::rounding::significant;

/// The room for a name along an axis of names, in pixels.
const NAME_WIDTH: f64 = 150.0;
/// Sizes get a logarithmic axis if the greatest is over this many times the least, which a linear axis would hide.
const LOG_SPAN: f64 = 20.0;
/// A size of at most this share of the greatest is as good as zero, which a logarithmic axis cannot show.
const ZERO_SHARE: f64 = 1e-6;
/// A span of at most this share of its values is widened, since ticks of six digits could not divide it.
const FLAT_SHARE: f64 = 1e-5;
/// A span of at most this is rounding error whatever its values, and is widened too.
const FLAT_SPAN: f64 = 1e-9;
/// A logarithmic axis gets ticks by decades if it spans more than this factor. A shorter one would hold too few.
const DECADE_TICKS_SPAN: f64 = 4.0;
/// The most ticks that are tried for one step, which bounds the work for any range.
const MOST_TICKS: usize = 100;
/// A tick may lie this share of the axis beyond an end, so that rounding does not drop it.
const TICK_SLACK: f64 = 1e-9;
/// The least gap between labels that stand side by side, in pixels, so that they read as separate numbers.
const LABEL_GAP: f64 = 16.0;
/// The least distance between labels that stand one above the other, in pixels, which is nearly two lines.
const LABEL_PITCH: f64 = 26.0;

#[derive(Clone, PartialEq)]
pub(in crate::report) enum Scale {
    Linear,
    /// A linear scale with zero in view.
    FromZero,
    Log,
    /// A scale that is logarithmic if the values are positive and span over a factor of 20, and else has zero in view.
    Sizes,
    /// The k-th name stands at the value k, from the top down.
    Names(Vec<String>),
}

#[derive(Clone)]
pub(in crate::report) struct Axis {
    /// The text beside the axis, with the unit.
    pub(in crate::report) label: String,
    pub(in crate::report) scale: Scale,
    /// The least and the greatest value to show. If it is None, the marks set them.
    pub(in crate::report) span: Option<[f64; 2]>,
}

/// The least and the greatest of the finite values, or None if there are none.
pub(in crate::report) fn extremes(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| [value; 2])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Axis {
    pub(in crate::report) fn new(label: &str) -> Self {
        Self { label: label.into(), scale: Scale::Linear, span: None }
    }

    pub(in crate::report) fn sizes(label: &str) -> Self {
        Self { scale: Scale::Sizes, ..Self::new(label) }
    }

    pub(in crate::report) fn names(names: Vec<String>) -> Self {
        Self { scale: Scale::Names(names), ..Self::new("") }
    }

    /// The axis with its scale settled for values in `span`, and the range that it then has.
    pub(super) fn fitted(&self, span: [f64; 2]) -> (Self, [f64; 2]) {
        let [low, high] = self.span.unwrap_or(span);
        let scale = match &self.scale {
            Scale::Sizes if low > ZERO_SHARE * high && high > LOG_SPAN * low => Scale::Log,
            Scale::Sizes => Scale::FromZero,
            Scale::Log if low <= 0.0 => Scale::Linear,
            other => other.clone(),
        };
        let padded = |low: f64, high: f64| match high - low {
            size if size > FLAT_SHARE * high.abs().max(low.abs()) && size > FLAT_SPAN => {
                [low - 0.05 * size, high + 0.05 * size]
            }
            _ => [low - (0.1 * low.abs()).max(1.0), high + (0.1 * low.abs()).max(1.0)],
        };
        let range = match &scale {
            Scale::Names(names) => [names.len() as f64 - 0.5, -0.5],
            Scale::Log => padded(low.ln(), high.ln()).map(f64::exp),
            Scale::FromZero if low >= 0.0 => [0.0, padded(0.0, high)[1]],
            Scale::FromZero => padded(low, high.max(0.0)),
            _ => padded(low, high),
        };
        (Self { scale, ..self.clone() }, range)
    }

    /// How far along the axis a value lies: 0 at the range's start and 1 at its end.
    pub(super) fn share(&self, value: f64, [low, high]: [f64; 2]) -> f64 {
        if self.scale == Scale::Log {
            (value / low).ln() / (high / low).ln()
        } else {
            (value - low) / (high - low)
        }
    }

    /// The closest round values whose labels fit along `length` pixels, side by side or else one above the other.
    pub(super) fn ticks(&self, range: [f64; 2], length: f64, is_level: bool) -> Vec<(f64, String)> {
        if let Scale::Names(names) = &self.scale {
            return names
                .iter()
                .zip(0..)
                .map(|(name, place)| (f64::from(place), shortened(name, NAME_WIDTH)))
                .collect();
        }
        let [low, high] = range;
        let mut choices: Vec<Vec<f64>> = Vec::new();
        if !(high - low).is_finite() {
            return Vec::new();
        } else if self.scale == Scale::Log && low > 0.0 && high > DECADE_TICKS_SPAN * low {
            let decades = low.log10().floor() as i32..=high.log10().ceil() as i32;
            let each = |digits: &[f64], step: i32| {
                decades
                    .clone()
                    .filter(|power| power % step == 0)
                    .flat_map(|power| digits.iter().map(move |digit| digit * 10_f64.powi(power)))
                    .collect()
            };
            choices.extend(
                [each(&[1.0, 2.0, 5.0], 1), each(&[1.0, 3.0], 1)]
                    .into_iter()
                    .chain([1, 2, 5, 10, 50].map(|step| each(&[1.0], step))),
            );
        } else {
            let least = 10_f64.powf(((high - low) / 12.0).log10().ceil()) / 10.0;
            let steps = [2.0, 5.0, 10.0, 20.0, 50.0, 100.0].map(|factor| factor * least);
            choices.extend(steps.map(|step| {
                ((low / step).ceil() as i64..=(high / step).floor() as i64)
                    .take(MOST_TICKS)
                    .map(|count| count as f64 * step)
                    .collect()
            }));
        }
        let labelled = |values: Vec<f64>| {
            let inside = values
                .into_iter()
                .filter(|&value| (-TICK_SLACK..=1.0 + TICK_SLACK).contains(&self.share(value, range)));
            inside.map(|value| (value, significant(value + 0.0).replace('-', "−"))).collect::<Vec<_>>()
        };
        let has_room = |pair: &[(f64, String)]| {
            let needed = if is_level {
                (width(&pair[0].1) + width(&pair[1].1)) / 2.0 + LABEL_GAP
            } else {
                LABEL_PITCH
            };
            length * (self.share(pair[1].0, range) - self.share(pair[0].0, range)) >= needed
        };
        choices.into_iter().map(labelled).find(|ticks| ticks.windows(2).all(has_room)).unwrap_or_default()
    }
}
