//! How a table is shown to people: as text, in sentences and in figures.
//!
//! A stage declares this beside the table's columns, and the manifest keeps it. The terminal and the report go by it
//! alone, so a new table needs no edit there unless it needs a new form.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Presentation {
    /// A table with a rank is shown without being asked for. Where only one can be, it is that of the lowest rank.
    pub(crate) rank: Option<u8>,
    pub(crate) text: TextForm,
    pub(crate) findings: Vec<Finding>,
    pub(crate) figures: Vec<(Section, Drawing)>,
}

impl Presentation {
    /// A table that is shown without being asked for.
    pub(crate) fn summary(rank: u8, text: TextForm) -> Self {
        Self { rank: Some(rank), text, ..Self::default() }
    }

    /// A table that is only drawn.
    pub(crate) fn drawn(section: Section, drawing: Drawing) -> Self {
        Self::default().with_figure(section, drawing)
    }

    pub(crate) fn with_figure(mut self, section: Section, drawing: Drawing) -> Self {
        self.figures.push((section, drawing));
        self
    }

    /// Adds pictures of the column on the cortex, in a figure that is named after the column.
    pub(crate) fn with_cortex(
        self,
        section: Section,
        measure: Measure,
        scale: CortexScale,
        title: &str,
    ) -> Self {
        let lettering = Lettering::new(&format!("cortex-{}", measure.column), title, "");
        self.with_figure(section, Drawing::OnCortex { lettering, measure, scale })
    }

    pub(crate) fn with_finding(mut self, finding: Finding) -> Self {
        self.findings.push(finding);
        self
    }
}

/// A table's form as rounded text.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TextForm {
    /// Every column is shown.
    #[default]
    Plain,
    /// Every column is shown, under a title that says what the rows are.
    Titled { title: String },
    /// The rows have the statistics of localization errors, by source or by group.
    Errors,
    /// The rows have paired differences of two estimators. Unasked, they are summed up in verdicts.
    Pairs,
    /// Each row has an estimator's counts, and means with their intervals. The labels head the columns.
    Means { title: String, measures: Vec<Measure> },
    /// The columns up to `last` are shown, and then these.
    Picked { title: String, last: String, columns: Vec<Measure> },
    /// The rows are points of a space, and one column's quantiles are shown for layers of depth.
    ByDepth { title: String, column: String },
}

impl TextForm {
    pub(crate) fn picked(title: &str, last: &str, columns: impl Into<Vec<Measure>>) -> Self {
        Self::Picked { title: title.into(), last: last.into(), columns: columns.into() }
    }

    pub(crate) fn titled(title: &str) -> Self {
        Self::Titled { title: title.into() }
    }
}

/// Sentences that say what a table comes to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Finding {
    /// The range of each estimator's RMSE over the sweep, and how many trials failed.
    Errors,
    /// The sentences stand in this column.
    Stated { column: String },
    /// A column's value at each sweep point and for each value of the columns `by`. `subject` is what that value is.
    Values { subject: String, column: String, unit: String, by: Vec<String>, of: Reduction },
}

/// How several rows give one value.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Reduction {
    Median,
    Least,
    /// The least value among the rows in which another column has reached a level.
    LeastWhere {
        column: String,
        reaches: f64,
    },
}

impl Finding {
    pub(crate) fn values(subject: &str, column: &str, unit: &str, by: &[&str], of: Reduction) -> Self {
        let by = by.iter().map(|&name| name.into()).collect();
        Self::Values { subject: subject.into(), column: column.into(), unit: unit.into(), by, of }
    }

    pub(crate) fn median(subject: &str, column: &str, unit: &str, by: &[&str]) -> Self {
        Self::values(subject, column, unit, by, Reduction::Median)
    }

    pub(crate) fn least(subject: &str, column: &str, unit: &str) -> Self {
        Self::values(subject, column, unit, &[], Reduction::Least)
    }
}

/// The parts of the report that hold figures, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Section {
    Errors,
    SetUp,
    Analyses,
}

/// A figure, or a family of them. The first forms suit any table. The others know their table's columns.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Drawing {
    /// Each measure has a line for each value of the column `names`, with a dot for each value of the column `series`.
    /// Each sweep point, and each value of the column `cases`, gets panels of its own.
    Dots {
        lettering: Lettering,
        measures: Vec<Measure>,
        names: String,
        series: String,
        cases: Option<String>,
    },
    /// Each measure is a curve over `x` for each value of the column `series`.
    Curves { lettering: Lettering, measures: Vec<Measure>, x: Measure, series: String },
    /// Each measure's quartiles over the points of a space are drawn against their depth, for each estimator.
    ByDepth { lettering: Lettering, measures: Vec<Measure> },
    /// A positive measure at the points of a space is drawn in slices, and against depth. `subject` is what it is.
    Slices { name: String, subject: String, measure: Measure },
    /// A measure is drawn on the inflated hemispheres, for each estimator and sweep point. The rows of one `hemisphere`
    /// and `vertex` are averaged. Nothing is drawn for rows whose space is on no subject's cortex.
    OnCortex { lettering: Lettering, measure: Measure, scale: CortexScale },
    /// Errors against the sweep, against each other and against their cost.
    Errors,
    /// Estimates in the head, and about their true sources.
    Clouds,
    /// Estimates in the head.
    Dipoles,
    /// Each source's field over the array.
    Fields,
    /// Each channel's phasor over the array.
    Phasors,
    /// The contours of a time-eigenspectrum.
    Spectrum,
    /// The power of field gradients.
    GradientPower,
    /// How well field gradients tell places apart.
    GradientResolution,
    /// Each estimator's map.
    Maps,
}

/// How the values on a cortex are taken to colours.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CortexScale {
    FromZero,
    Logarithmic,
    /// Each picture is of the first realization and segment, and its values are shares of its own peak.
    ShareOfPeak,
}

/// The words around a figure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lettering {
    /// The figure's file is named `<stage>.<name>.svg`.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) caption: String,
}

impl Lettering {
    pub(crate) fn new(name: &str, title: &str, caption: &str) -> Self {
        Self { name: name.into(), title: title.into(), caption: caption.into() }
    }
}

/// A column of numbers, with its label.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Measure {
    pub(crate) column: String,
    pub(crate) label: String,
    /// The columns of the lower and the upper end of the measure's 95% interval.
    pub(crate) interval: Option<[String; 2]>,
    /// Whether the measure can be negative. If not, its axis starts at zero or is logarithmic.
    pub(crate) is_signed: bool,
    /// Whether a higher value is the better one, if the measure is a score. Earlier releases did not write this key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) more_is_better: Option<bool>,
}

impl Measure {
    pub(crate) fn new(column: &str, label: &str) -> Self {
        Self {
            column: column.into(),
            label: label.into(),
            interval: None,
            is_signed: false,
            more_is_better: None,
        }
    }

    /// The column `{stem}{unit}`, whose interval has the columns `{stem}_low{unit}` and `{stem}_high{unit}`.
    pub(crate) fn with_interval(stem: &str, unit: &str, label: &str) -> Self {
        let interval = ["low", "high"].map(|end| format!("{stem}_{end}{unit}"));
        Self { interval: Some(interval), ..Self::new(&format!("{stem}{unit}"), label) }
    }

    pub(crate) fn signed(self) -> Self {
        Self { is_signed: true, ..self }
    }

    /// The value's column and those of its interval. The last two are empty if it has none.
    pub(crate) fn columns(&self) -> [&str; 3] {
        let [low, high] = self.interval.as_ref().map_or([""; 2], |ends| ends.each_ref().map(String::as_str));
        [&self.column, low, high]
    }
}
