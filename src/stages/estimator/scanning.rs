//! What the scanning estimators have in common.

use schemars::JsonSchema;
use serde::Deserialize;

use super::batches::estimate;
use super::count::DipoleCount;
use super::peaks::Peaks;
use super::polishing::Polishing;
use super::searched::Searched;
use crate::framework::Build;
use crate::inverse::{Count, Estimate, Estimator, PeakRule, Polish, Scan, ScanMethod};
use crate::signal::Segment;
use crate::values::Estimates;
use crate::values::estimates::{DataChoice, Given, Search};
use crate::values::space::SpaceChoice;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Scanning {
    #[serde(flatten)]
    pub(super) data: DataChoice,
    #[serde(flatten)]
    pub(super) space: SpaceChoice,
    #[serde(flatten)]
    pub(super) count: DipoleCount,
    /// Whether to optimize each position off the grid, from its source point to the nearest peak anywhere in the head.
    /// A beamformer also starts from a least-squares fit, and keeps the highest peaks.
    #[schemars(extend("default" = false))]
    pub(super) refine: bool,
    #[serde(flatten)]
    polishing: Polishing,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Normalize {
    /// The lead fields are normalized in the data's final channels, after all transforms.
    AfterTransforms,
    /// The lead fields are normalized at the sensors, before the transforms. A source point is then favoured if the
    /// transforms preserve its field.
    BeforeTransforms,
}

/// A scan with its last step.
struct Polished(Scan, Polish);

impl Estimator for Polished {
    fn estimate(&self, segment: &Segment) -> Estimate {
        self.1.after(&self.0.space, segment, self.0.estimate(segment))
    }

    fn batch_size(&self) -> usize {
        self.0.batch_size()
    }

    fn estimate_all(&self, segments: &[&Segment]) -> Vec<Estimate> {
        let found = segments.iter().zip(self.0.estimate_all(segments));
        found.map(|(segment, found)| self.1.after(&self.0.space, segment, found)).collect()
    }
}

impl Scanning {
    /// Checks the ways in which the dipoles leave their points, and gives the last of them.
    pub(super) fn polish(&self, build: &mut Build, data: &Given) -> Polish {
        if self.refine {
            data.layout.placement.head.need_any_position(build, "refine", "off-grid refinement");
        }
        self.polishing.check(build, data);
        let polish = self.polishing.polish();
        if self.refine && polish == Polish::Grid {
            build.fault(
                "polish",
                "`polish: grid` needs dipoles on source points, but `refine` moves them off the grid",
                "remove `refine`, or use `polish: free`",
            );
        }
        polish
    }

    pub(super) fn search(&self, build: &Build, dipoles: Count) -> Search {
        let is_freed = self.polishing.polish() == Polish::Free;
        let points = (!self.refine && !is_freed).then(|| &build.input(&self.space.space).space);
        Search::new(points, dipoles).with_fixed_orientations(self.space.is_fixed(build) && !is_freed)
    }

    /// A scan that finds one source at a time has no `peaks` to choose among.
    pub(super) fn build(
        &self,
        build: &mut Build,
        method: ScanMethod,
        normalize: Normalize,
        peaks: Option<&Peaks>,
    ) -> Option<Estimates> {
        let data = &self.data.build(build)?;
        let dipoles = self.count.build(build, &data.layout);
        let peaks = peaks.map_or(PeakRule::Highest, |peaks| peaks.build(build, dipoles));
        let refine = self.refine;
        let polish = self.polish(build, data);
        let model = self.space.build(build, &data.layout.placement)?;
        let normalizes_before = normalize == Normalize::BeforeTransforms;
        let searched = Searched { normalizes_before, ..Searched::new(build, data, model) };
        check_subspace(build, data, method, dipoles);
        if !data.layout.channels.are_transformed() {
            build.idle(&["normalize"], "without a transform of the channels", "remove it");
        }
        if matches!(dipoles, Count::Exactly(1) | Count::UpTo(1)) {
            build.idle(&["truncated"], "on a single dipole", "remove it");
        }

        // One orientation cannot describe an ellipse.
        let moments_turn = data.layout.time.is_complex();
        let scan = build.derive(searched, move |space| {
            Ok(Polished(Scan { space, method, dipoles, peaks, refine, moments_turn }, polish))
        });
        build.declare_memory(scan, searched.bytes(), 0.0);
        let search = self.search(build, dipoles);
        Some(estimate(build, data, scan, search))
    }
}

/// A signal subspace needs as many samples as its rank, and more channels.
fn check_subspace(build: &mut Build, data: &Given, method: ScanMethod, dipoles: Count) {
    let (key, rank) = match (method, dipoles) {
        (ScanMethod::RapMusic { rank: Some(rank), truncated: true }, Count::Exactly(count))
            if rank < count =>
        {
            return build.fault(
                "rank",
                format!(
                    "a signal subspace of rank {rank} is too small for TRAP-MUSIC to find {count} dipoles"
                ),
                "raise `rank` to at least the number of dipoles",
            );
        }
        (ScanMethod::Music { rank: Some(rank) } | ScanMethod::RapMusic { rank: Some(rank), .. }, _) => {
            ("rank", rank)
        }
        (ScanMethod::Music { .. } | ScanMethod::RapMusic { .. }, Count::Exactly(count)) => ("dipoles", count),
        _ => return,
    };
    let samples = data.layout.time.fewest_columns();
    if rank > samples {
        let message = format!(
            "a signal subspace of rank {rank} needs that many samples, but a time window has only {samples}"
        );
        build.fault(
            key,
            message,
            "use more samples, or `estimator.dipole_fit`, which can separate sources in a single sample",
        );
    } else if data.layout.time.is_complex() && matches!(dipoles, Count::Exactly(count) if 2 * count > samples)
    {
        build.warn(
            key,
            "there are too few Fourier coefficients to span the signal subspace of several sources with \
             rotating (elliptical) moments",
            "add frequencies, or use `estimator.dipole_fit`",
        );
    } else if let Some(channels) = data.layout.channels.count().filter(|&channels| rank >= channels) {
        build.fault(
            key,
            format!("a signal subspace of rank {rank} needs more than {channels} channels"),
            "lower the rank or the number of dipoles",
        );
    }
}
