//! What the scanning estimators have in common.

use schemars::JsonSchema;
use serde::Deserialize;

use super::count::DipoleCount;
use super::{Estimates, estimate};
use crate::inverse::{Count, Scan, ScanMethod, SearchSpace};
use crate::stages::Build;
use crate::stages::data::Data;
use crate::stages::parameters::Input;
use crate::stages::space::SpaceChoice;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Scanning {
    /// The data to scan.
    pub(super) data: Input<Data>,
    #[serde(flatten)]
    space: SpaceChoice,
    #[serde(flatten)]
    count: DipoleCount,
    /// Goes on from each grid point to the nearest peak anywhere in the head.
    #[schemars(extend("default" = false))]
    refine: bool,
}

impl Scanning {
    /// With `weights_kept`, the fields get equal power before the channel transforms and not after.
    pub(super) fn build(
        &self,
        build: &mut Build,
        method: ScanMethod,
        weights_kept: bool,
    ) -> Option<Estimates> {
        let data = build.input(&self.data);
        let (dipoles, refine) = (self.count.build(build), self.refine);
        let space = self.space.build(build, &data.layout.placement)?;
        space.check_channels(build, &data.layout);
        check_subspace(build, data, method, dipoles);

        let measurement = data.measurement;
        let scan = build.derive(&[measurement.id(), space.field.id(), space.neighbours.id()], move |at| {
            let measurement = at.get(measurement)?;
            let normalizer =
                measurement.before_transforms().filter(|_| weights_kept).map(|before| before.whitened());
            let space = SearchSpace::new(
                measurement.whitened(),
                normalizer,
                at.get(space.field)?,
                at.get(space.neighbours)?,
            );
            Ok(Scan { space, method, dipoles, refine })
        });
        Some(estimate(build, data, scan))
    }
}

/// A signal subspace needs as many samples as its rank, and more channels.
fn check_subspace(build: &mut Build, data: &Data, method: ScanMethod, dipoles: Count) {
    let (key, rank) = match (method, dipoles) {
        (ScanMethod::RapMusic { rank: Some(rank), truncated: true }, Count::Exactly(count))
            if rank < count =>
        {
            return build.fault(
                "rank",
                format!("truncating a subspace of rank {rank} leaves nothing for {count} dipoles"),
                "raise it",
            );
        }
        (ScanMethod::Music { rank: Some(rank) } | ScanMethod::RapMusic { rank: Some(rank), .. }, _) => {
            ("rank", rank)
        }
        (ScanMethod::Music { .. } | ScanMethod::RapMusic { .. }, Count::Exactly(count)) => ("dipoles", count),
        _ => return,
    };
    let samples = data.layout.spans.iter().map(ExactSizeIterator::len).min().unwrap_or(0);
    if rank > samples {
        let message =
            format!("a signal subspace of rank {rank} needs that many samples, but a segment has {samples}");
        build.fault(
            key,
            message,
            "use more samples, or `estimator.dipole_fit`, which can tell sources apart in one sample",
        );
    } else if let Some(channels) = data.layout.channel_count().filter(|&channels| rank >= channels) {
        build.fault(
            key,
            format!("a signal subspace of rank {rank} needs more than {channels} channels"),
            "lower it",
        );
    }
}
