//! Colours that stay apart under the common kinds of colour blindness, and a shape to go with each.

use std::collections::BTreeMap;

use super::{Axis, Scale};

pub(in crate::report) const INK: &str = "#1a1a1a";
pub(in crate::report) const GREY: &str = "#8a8a8a";
pub(in crate::report) const FAINT: &str = "#e4e4e4";
/// The pens' colours: six of Okabe and Ito's, and then those of Tol's schemes.
const PALETTE: [&str; 16] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255", "#999933",
    "#117733", "#aa4499", "#44aa99", "#cc6677", "#ddcc77", "#661100", "#6699cc",
];
/// The number of colours in a colour bar.
pub(super) const LEVELS: usize = 21;
/// A range of at most this share of its upper end is as good as one value, and the colour bar widens it.
const FLAT_SHARE: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::report) enum Shape {
    Circle,
    Square,
    Triangle,
    Diamond,
    Wedge,
    Cross,
}

#[derive(Clone)]
pub(in crate::report) struct Pen {
    pub(in crate::report) colour: String,
    pub(in crate::report) shape: Shape,
    pub(in crate::report) is_dashed: bool,
}

impl Pen {
    pub(in crate::report) fn of(colour: &str) -> Self {
        Self { colour: colour.into(), shape: Shape::Circle, is_dashed: false }
    }

    /// The pen of the series with this index. The first 80 pens all differ.
    pub(in crate::report) fn numbered(index: usize) -> Self {
        let shapes = [Shape::Circle, Shape::Square, Shape::Triangle, Shape::Diamond, Shape::Wedge];
        Self { shape: shapes[index % shapes.len()], ..Self::of(PALETTE[index % PALETTE.len()]) }
    }

    pub(in crate::report) fn dashed(self) -> Self {
        Self { is_dashed: true, ..self }
    }
}

/// A scale of colours. It is viridis, or runs from blue through white to red for a range about zero.
#[derive(Clone)]
pub(in crate::report) struct ColourBar {
    pub(super) axis: Axis,
    pub(super) range: [f64; 2],
}

impl ColourBar {
    pub(in crate::report) fn new(label: &str, scale: Scale, [low, high]: [f64; 2]) -> Self {
        let high = if high - low > FLAT_SHARE * high.abs() {
            high
        } else if low == 0.0 {
            1.0
        } else {
            low + low.abs()
        };
        // A logarithmic scale cannot start at zero.
        let scale = if scale == Scale::Log && low <= 0.0 { Scale::Linear } else { scale };
        Self { axis: Axis { scale, ..Axis::new(label) }, range: [low, high] }
    }

    pub(super) fn rgb(&self, level: usize) -> colorous::Color {
        let share = level as f64 / (LEVELS - 1) as f64;
        if self.range[0] < 0.0 {
            colorous::RED_BLUE.eval_continuous(1.0 - share)
        } else {
            colorous::VIRIDIS.eval_continuous(share)
        }
    }

    pub(super) fn colour(&self, level: usize) -> String {
        format!("#{:x}", self.rgb(level))
    }

    /// The step of the bar that a value falls on. A value beyond the range takes its end.
    pub(in crate::report) fn level(&self, value: f64) -> usize {
        ((self.axis.share(value, self.range) * LEVELS as f64) as usize).min(LEVELS - 1)
    }

    /// The items gathered by the colour of their values. Those beyond the range take its ends' colours.
    pub(in crate::report) fn shade<T>(
        &self,
        items: impl IntoIterator<Item = (T, f64)>,
    ) -> Vec<(Pen, Vec<T>)> {
        let mut levels = BTreeMap::<usize, Vec<T>>::new();
        for (item, value) in items {
            levels.entry(self.level(value)).or_default().push(item);
        }
        levels.into_iter().map(|(level, items)| (Pen::of(&self.colour(level)), items)).collect()
    }
}
