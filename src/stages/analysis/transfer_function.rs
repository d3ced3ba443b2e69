use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Collector, Realization, Rows, RunResult};
use crate::formats::presentation::{Drawing, Finding, Lettering, Measure, Presentation, Section, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec, cells};
use crate::framework::parameters::{Input, Length, OneOrMore, Positive};
use crate::framework::{Build, Stage, Tables};
use crate::geometry::Vec3;
use crate::signal::{Dipole, Ellipse};
use crate::stats::{Independence, assign, group_delay, mean_with_interval, unwrap_phases};
use crate::values::estimates::{SegmentEstimate, data_of, rows_of};
use crate::values::{Estimates, Truth};

const TRANSFER: TableSpec = TableSpec {
    name: "transfer",
    description: "One row for each source and frequency: means over the realizations that did not fail, with their 95% confidence intervals.",
    columns: &[
        ColumnSpec::text(
            "source",
            "The true source's name; for a recording `dipole0`, `dipole1` and so on, in the order of the first estimator's dipoles.",
        ),
        ColumnSpec::number("frequency_hz", "The frequency."),
        ColumnSpec::count("n", "The number of realizations, failed ones included."),
        ColumnSpec::count(
            "n_failed",
            "The number of realizations in which the source had no matched dipole, or one with a circularly rotating moment, at some frequency.",
        ),
        ColumnSpec::number(
            "amplitude_db",
            "The amplitude (semimajor axis) of the moment, in dB relative to 1 nAm.",
        ),
        ColumnSpec::number(
            "amplitude_low_db",
            "The lower limit of the 95% confidence interval of the mean amplitude.",
        ),
        ColumnSpec::number(
            "amplitude_high_db",
            "The upper limit of the 95% confidence interval of the mean amplitude.",
        ),
        ColumnSpec::number("phase_deg", "The unwrapped phase."),
        ColumnSpec::number(
            "phase_low_deg",
            "The lower limit of the 95% confidence interval of the mean phase.",
        ),
        ColumnSpec::number(
            "phase_high_deg",
            "The upper limit of the 95% confidence interval of the mean phase.",
        ),
        ColumnSpec::number(
            "step_delay_ms",
            "The group delay between the previous frequency and this one; null for the first.",
        ),
        ColumnSpec::number(
            "step_delay_low_ms",
            "The lower limit of the 95% confidence interval of the mean step delay.",
        ),
        ColumnSpec::number(
            "step_delay_high_ms",
            "The upper limit of the 95% confidence interval of the mean step delay.",
        ),
        ColumnSpec::number(
            "delay_ms",
            "The group delay from a straight line fitted to the source's phases at all frequencies.",
        ),
        ColumnSpec::number(
            "delay_low_ms",
            "The lower limit of the 95% confidence interval of the mean delay.",
        ),
        ColumnSpec::number(
            "delay_high_ms",
            "The upper limit of the 95% confidence interval of the mean delay.",
        ),
    ],
    presentation: || {
        let measures = [
            ("amplitude", "_db", "Amplitude (dB re 1 nAm)"),
            ("phase", "_deg", "Phase (deg)"),
            ("step_delay", "_ms", "Group delay (ms)"),
        ];
        let caption = "Means with their 95% confidence intervals. Each group delay is between a frequency and the previous one.";
        let curves = Drawing::Curves {
            lettering: Lettering::new("transfer", "Transfer function", caption),
            measures: measures
                .map(|(stem, unit, label)| Measure::with_interval(stem, unit, label).signed())
                .into(),
            x: Measure::new("frequency_hz", "Frequency (Hz)"),
            series: "source".into(),
        };
        let columns = [
            ("amplitude", "_db", "amplitude (dB)"),
            ("phase", "_deg", "phase (deg)"),
            ("delay", "_ms", "delay (ms)"),
        ]
        .map(|(stem, unit, label)| Measure::with_interval(stem, unit, label));
        Presentation::summary(5, TextForm::picked("the response at each frequency", "n_failed", columns))
            .with_finding(Finding::median("group delay", "delay_ms", "ms", &["source"]))
            .with_figure(Section::Analyses, curves)
    },
};

/// Each source's amplitude, phase and group delay across modulation frequencies (Wang et al.).
///
/// If the closest frequencies are Δf apart, a delay is known only up to a multiple of 1/Δf. It is reported in the range
/// from −1/8 to 7/8 of 1/Δf.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct TransferFunction {
    /// Estimators on complex data, with two or more frequencies in total. Their dipoles are matched by position to the
    /// sources of the first one's data.
    estimates: OneOrMore<Input<Estimates>>,
    /// The largest distance at which a dipole is matched to a source.
    #[schemars(extend("default" = "30 mm"))]
    match_within: Positive<Length>,
}

/// Matches the estimated dipoles to the sources, and keeps each source's ellipses.
#[derive(Clone)]
struct EllipseCollector {
    /// Each estimator's number of frequencies.
    frequency_counts: Vec<usize>,
    /// The frequencies in rising order, each with its place among all the estimators' frequencies.
    frequencies: Vec<(f64, usize)>,
    truth: Option<Truth>,
    reach: f64,
    independence: Independence,
    realizations: usize,
    /// Where the first dipoles of a recording were.
    first_places: Vec<Vec3>,
    /// For each source, its ellipses in each realization that has them all.
    ellipses: Vec<Vec<Vec<Ellipse>>>,
}

impl Stage for TransferFunction {
    const TYPE: &'static str = "analysis.transfer_function";
    const METHOD: &'static str = "each source's amplitude, phase and group delay across frequencies were computed from the \
        dipoles[ of {estimates?}] within {match_within} of it";
    const TABLES: &'static [&'static TableSpec] = &[&TRANSFER];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let mut estimators = Vec::new();
        let mut frequencies = Vec::new();
        for input in self.estimates.iter() {
            let of_input = data_of(build, input).frequencies(build, "estimates")?;
            estimators.push((build.input(input).segments, of_input.len()));
            frequencies.extend(of_input.iter().copied().zip(frequencies.len()..));
        }
        frequencies.sort_by(|a: &(f64, usize), b| a.0.total_cmp(&b.0));
        if frequencies.len() < 2 || frequencies.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return build.refuse(
                "estimates",
                "a transfer function needs two or more frequencies, with none repeated",
                "list one estimator for each frequency, or one estimator on data with several frequencies",
            );
        }
        let truth = data_of(build, &self.estimates[0]).truth().cloned();
        let (estimates, frequency_counts): (Vec<_>, _) = estimators.into_iter().unzip();
        let needs = (estimates, truth.as_ref().map(|truth| truth.sources));
        let collector = EllipseCollector {
            frequency_counts,
            frequencies,
            truth,
            reach: self.match_within.si(),
            independence: self.estimates.iter().fold(Independence::default(), |all, input| {
                all.with(data_of(build, input).layout().independence())
            }),
            realizations: 0,
            first_places: Vec::new(),
            ellipses: Vec::new(),
        };
        Some(build.collect(Self::TABLES, needs, rows_of(build, &self.estimates), move || collector.clone()))
    }
}

/// Each estimator's estimates in one realization, and the true sources if there are any.
type Findings = (Vec<Arc<Vec<SegmentEstimate>>>, Option<Arc<Vec<Dipole>>>);

impl Collector<Findings> for EllipseCollector {
    fn collect(&mut self, (estimates, sources): Findings, _: Realization, _: &mut Rows) -> RunResult<()> {
        let dipoles = |segments: Arc<Vec<SegmentEstimate>>| {
            let fits = segments.iter().flat_map(|segment| &segment.estimate);
            fits.flat_map(|fit| &fit.dipoles).map(|found| found.dipole.clone()).collect()
        };
        let found: Vec<Vec<Dipole>> = estimates.into_iter().map(dipoles).collect();
        let places = |dipoles: &[Dipole]| dipoles.iter().map(|dipole| dipole.position).collect::<Vec<_>>();
        if self.first_places.is_empty() {
            self.first_places = places(&found[0]);
        }
        let sources = sources.map_or_else(|| self.first_places.clone(), |sources| places(&sources));
        let matches: Vec<_> =
            found.iter().map(|dipoles| assign(&sources, &places(dipoles), self.reach)).collect();
        self.realizations += 1;
        self.ellipses.resize(sources.len(), Vec::new());
        for (source, earlier) in self.ellipses.iter_mut().enumerate() {
            let of_estimator = |index: usize| {
                Some(Ellipse::all_of(
                    &found[index][matches[index][source]?].moments,
                    self.frequency_counts[index],
                ))
            };
            let all =
                (0..found.len()).map(of_estimator).collect::<Option<Vec<_>>>().map(|parts| parts.concat());
            let whole = all.filter(|all| all.iter().all(Ellipse::has_axis));
            earlier.extend(whole.map(|all| self.frequencies.iter().map(|(_, place)| all[*place]).collect()));
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        let frequencies: Vec<f64> = self.frequencies.iter().map(|(frequency, _)| *frequency).collect();
        let summed_up = |values: &mut dyn Iterator<Item = f64>| {
            mean_with_interval(&values.collect::<Vec<_>>(), self.independence).map(Cell::from)
        };
        for (source, realizations) in self.ellipses.iter().enumerate() {
            let name =
                self.truth.as_ref().map_or(format!("dipole{source}"), |truth| truth.names[source].clone());
            // A source's axes all point to one side, so that no phase jumps by 180° between frequencies or
            // realizations.
            let side =
                realizations.first().map(|first| Ellipse::strongest(first).1.major).unwrap_or_default();
            let wrapped = |ellipses: &Vec<Ellipse>| {
                let axis = Ellipse::new(Ellipse::strongest(ellipses).1.moment, &side).major;
                ellipses.iter().map(|ellipse| Ellipse::new(ellipse.moment, &axis).phase).collect()
            };
            let phases = unwrap_phases(&frequencies, &realizations.iter().map(wrapped).collect::<Vec<_>>());
            for (index, &frequency) in frequencies.iter().enumerate() {
                let lead = cells![
                    name.as_str(),
                    frequency,
                    self.realizations,
                    self.realizations - realizations.len()
                ];
                let measures = [
                    summed_up(
                        &mut realizations
                            .iter()
                            .map(|ellipses| 20.0 * (ellipses[index].major.norm() * 1e9).log10()),
                    ),
                    summed_up(&mut phases.iter().map(|phases| phases[index].to_degrees())),
                    summed_up(&mut phases.iter().filter(|_| index > 0).map(|phases| {
                        1e3 * group_delay(&frequencies[index - 1..=index], &phases[index - 1..=index])
                    })),
                    summed_up(&mut phases.iter().map(|phases| 1e3 * group_delay(&frequencies, phases))),
                ];
                rows.push(&TRANSFER, &[&lead, measures.as_flattened()].concat())?;
            }
        }
        Ok(())
    }
}
