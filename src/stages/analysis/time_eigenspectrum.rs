use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::formats::presentation::{Drawing, Finding, Presentation, Section};
use crate::formats::{ColumnSpec, TableSpec, cells};
use crate::framework::parameters::{Input, Instant, Positive};
use crate::framework::{Build, Stage, Tables};
use crate::signal::Spectra;
use crate::values::Data;

const SPECTRUM: TableSpec = TableSpec {
    name: "spectrum",
    description: "One row for each realization, window and rank.",
    columns: &[
        ColumnSpec::REALIZATION,
        ColumnSpec::count("last_sample", "The last sample in the window, t."),
        ColumnSpec::number("time_ms", "The time of the window's last sample."),
        ColumnSpec::count("width", "The number of samples in the window, w."),
        ColumnSpec::count("rank", "The number j of singular values that are summed, from 1."),
        ColumnSpec::number(
            "energy_share",
            "The fraction f_j(t, w) of the window's energy in its j largest singular values; null if the window is all zero.",
        ),
    ],
    presentation: || {
        Presentation::drawn(Section::Analyses, Drawing::Spectrum).with_finding(Finding::median(
            "median fraction of a window's energy in its strongest components",
            "energy_share",
            "",
            &["rank"],
        ))
    },
};

/// Each share is found to 2⁻⁴², about 2e-13.
const BITS: u32 = 42;

/// The fraction of each time window's energy in its leading singular values (Mosher, Leahy and Lewis).
///
/// f_j(t, w) is the sum of the j largest squared singular values of the whitened window of w samples that ends at
/// sample t, divided by the sum of them all. It is near 1 where j sources explain the window.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct TimeEigenspectrum {
    /// The data to analyse.
    data: Input<Data>,
    /// The highest rank j to write.
    #[schemars(range(min = 1), extend("default" = 2))]
    ranks: usize,
    /// The width of the longest time window.
    #[schemars(extend("default" = 100))]
    max_width: Positive<Instant>,
    /// The number of realizations to analyse, from the first.
    #[schemars(range(min = 1), extend("default" = 1))]
    realizations: usize,
}

#[derive(Serialize, Deserialize)]
struct Spectrum {
    /// The shares of energy, ordered by the window's end, then by its width, then by rank.
    shares: Vec<Option<f64>>,
}

impl Spectrum {
    fn new(data: &DMatrix<f64>, widest: usize, ranks: usize) -> Self {
        let before = |end: usize| (1..end).map(|end| end.min(widest)).sum::<usize>();
        let starts: Vec<usize> = (1..=data.ncols() + 1).map(before).collect();
        let mut shares = vec![None; starts[data.ncols()] * ranks];
        let ends = Vec::from_iter(1..=data.ncols());
        Spectra { data, ends: &ends, widest, count: ranks, bits: BITS, floor: &|_| 0.0 }.each(
            |_, _| true,
            |window| {
                let cells = &mut shares[(starts[window.end - 1] + window.width - 1) * ranks..];
                let mut sum = 0.0;
                for (rank, (cell, share)) in
                    (1..).zip(cells.iter_mut().zip(window.shares)).filter(|_| window.energy > 0.0)
                {
                    sum += share;
                    *cell = Some(if rank < window.width.min(data.nrows()) { sum.min(1.0) } else { 1.0 });
                }
            },
        );
        Self { shares }
    }
}

impl Stage for TimeEigenspectrum {
    const TYPE: &'static str = "analysis.time_eigenspectrum";
    const METHOD: &'static str = "the time-eigenspectrum (@mosher_transient)[ of {data?}] was computed up to rank {ranks}, for \
        windows of up to {max_width:sample}, in the first [{realizations!:realization}|realization]";
    const TABLES: &'static [&'static TableSpec] = &[&SPECTRUM];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let data = build.input(&self.data).clone().for_weighting(build)?;
        let span = data.single_trial(build)?;
        let timing = data.layout().time.timing();
        let ranks = self.ranks;
        let channels = data.layout().channels.count().unwrap_or(data.layout().channels.sensors().count());
        if ranks > channels {
            build.fault(
                "ranks",
                format!("the data has only {channels} channels"),
                "set `ranks` to at most the number of channels",
            );
        }
        let widest = (self.max_width.samples(timing).ceil() as usize).clamp(1, span.len());
        let model = data.whitened(build);
        let spectrum =
            build.store_first(self.realizations, (data.segments(), model), move |(segments, model)| {
                Ok(Spectrum::new(&model.data(&segments[0].values), widest, ranks))
            });
        build.declare_memory(
            spectrum,
            16.0 * (span.len() - widest / 2) as f64 * widest as f64 * ranks as f64,
            0.0,
        );
        let limit = self.realizations.min(data.rows_of(build, spectrum));
        Some(build.write(Self::TABLES, spectrum, limit, move |spectrum, realization, rows| {
            let windows = span
                .clone()
                .flat_map(|last| (1..=widest.min(last + 1 - span.start)).map(move |width| (last, width)));
            for ((last, width), shares) in windows.zip(spectrum.shares.chunks_exact(ranks)) {
                let time = timing.milliseconds(last);
                for (rank, &share) in (1_usize..).zip(shares) {
                    rows.push(&SPECTRUM, &cells![realization, last, time, width, rank, share])?;
                }
            }
            Ok(())
        }))
    }
}
