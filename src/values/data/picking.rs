//! Keeping some of the data's channels.

use nalgebra::DMatrix;

use super::{Bound, Data, Effects, MappedChannels, NoiseEffect, SignalEffect, Transform, concerns};
use crate::forward::ChannelIndex;
use crate::framework::Build;
use crate::signal::{Projector, RankEffect};

impl Data {
    /// The data on only these of its sensors.
    pub(crate) fn picked(self, build: &mut Build, kept: Vec<ChannelIndex>) -> Self {
        let (rows, count) = (ChannelIndex::rows(&kept), self.layout.channels.sensors().count());
        let map = build.derive((), move |()| Ok(DMatrix::identity(count, count).select_rows(&rows)));
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Valid,
        };
        self.transformed(build, Transform::AcrossChannels(map, MappedChannels::Only(kept)), effects)
            .seen_by_its_channels(build)
    }

    /// The data once some channels have been dropped. If no electrode is left, only what coils can see is visible.
    fn seen_by_its_channels(mut self, build: &mut Build) -> Self {
        self.follow_unprojected(|data| Some(data.seen_by_its_channels(build)));
        let all = &self.layout.placement.array.sensors;
        let [coils, electrodes] = [all.magnetic_rows(), all.electrode_rows()]
            .map(|rows| Vec::from_iter(rows.into_iter().map(|row| all.channels[row].name.clone())));
        let mixes = |projector: &[Projector]| concerns(projector, &coils) && concerns(projector, &electrodes);
        if electrodes.is_empty()
            || self.layout.channels.sensors().has_electrodes()
            || self.layout.channels.projectors().stated.chunks(1).any(mixes)
        {
            return self;
        }
        self.layout.placement = self.layout.placement.for_coils(build);
        let before = self.measurement;
        let forward = self.layout.placement.forward;
        self.measurement =
            build.derive((before, forward), move |(before, forward)| Ok(before.with_forward(forward)));
        self
    }
}
