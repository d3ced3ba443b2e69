//! Signal-space projectors, applied to data and to its model.

use std::convert::identity;

use super::{
    Bound, Data, Effects, MappedChannels, NoiseEffect, Projectors, SegmentMap, SignalEffect, Transform,
};
use crate::engine::Flow;
use crate::framework::Build;
use crate::signal::{Projector, RankEffect, outside_span, patterns_of, projection_without, span_of};

/// Whether any of the projectors has a part on any of these channels.
pub(crate) fn concerns(projectors: &[Projector], channels: &[String]) -> bool {
    patterns_of(projectors, channels).iter().any(|&weight| weight != 0.0)
}

/// The data with these projectors applied, if any of them concerns its channels.
pub(crate) fn without(build: &mut Build, data: Data, projectors: &[Projector]) -> Data {
    let channels = &data.layout.channels;
    if !concerns(projectors, &channels.names()) {
        return data;
    }
    let earlier = channels.projectors();
    let all = Projectors { stated: [&earlier.stated, projectors].concat().into(), ..earlier.clone() };
    projected(build, data, (all, Bound::Valid), MappedChannels::Without, identity)
}

/// Like [`without`], for projectors that are computed from data, and so may cost the `bound`.
pub(crate) fn without_computed(
    build: &mut Build,
    data: Data,
    projectors: Flow<Vec<Projector>>,
    bound: Bound,
) -> Data {
    let earlier = data.layout.channels.projectors();
    let computed = earlier.computed.map_or(projectors, |earlier| {
        build.derive((earlier, projectors), |(earlier, projectors)| Ok([&earlier[..], &projectors].concat()))
    });
    let all = Projectors { computed: Some(computed), ..earlier.clone() };
    projected(build, data, (all, bound), MappedChannels::Without, identity)
}

/// The data without any of the patterns.
///
/// Projecting out one pattern after another would bring back part of the first, unless the two are orthogonal. So `all`
/// has the earlier patterns and the new ones together. Those that `due` gives back are projected out.
pub(super) fn projected(
    build: &mut Build,
    data: Data,
    (all, bound): (Projectors, Bound),
    channels: fn(Projectors) -> MappedChannels,
    due: impl Fn(Vec<Projector>) -> Vec<Projector> + Send + Sync + 'static,
) -> Data {
    let (names, stated) = (data.layout.channels.names(), all.stated.clone());
    let basis = build.derive(all.computed, move |computed| {
        Ok(span_of(&patterns_of(&due([&stated[..], &computed.unwrap_or_default()].concat()), &names))?)
    });
    let matrix = build.derive(basis, |basis| Ok(projection_without(&basis)));
    // The values go by the few patterns, which is far less work than the whole matrix.
    let values = build.derive(basis, |basis| {
        Ok::<SegmentMap, _>(Box::new(move |segment| Ok(outside_span(&basis, &segment.values))))
    });
    let effects = Effects {
        noise: NoiseEffect::Follows,
        rank: RankEffect::Projected,
        signal: SignalEffect::Follows,
        bound,
    };
    let transform =
        Transform::AcrossChannelsBy { matrix, channels: channels(all), values, compensates_movement: false };
    data.transformed(build, transform, effects)
}
