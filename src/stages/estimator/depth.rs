//! The parameters that give deep points more prior variance.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{ChannelIndex, ChannelKind};
use crate::framework::Build;
use crate::inverse::{DepthWeights, FieldEnergy};
use crate::values::Layout;

/// This is MNE-Python's exponent.
pub(super) const USUAL_EXPONENT: f64 = 0.8;
/// This is MNE-Python's limit, and the default of `depth_limit`.
const USUAL_LIMIT: f64 = 10.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Depth {
    /// The depth-weighting exponent: a source point's prior variance is proportional to its squared lead field norm
    /// raised to the power −`depth`. It cannot be used with `eloreta`. The default is 0.8, or 0 with
    /// `prior_covariance`.
    #[schemars(range(min = 0, max = 2))]
    depth: Option<f64>,
    /// The limit on depth weighting. Source points whose lead field is more than this many times weaker than the
    /// strongest get no further increase in prior variance.
    #[schemars(range(min = 1), extend("default" = 10))]
    depth_limit: f64,
    /// The lead field from which the depth weights are computed. The default is `free_field`.
    depth_from: Option<DepthFrom>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum DepthFrom {
    /// The whitened lead field of all moment directions at the source point, even if its orientation is fixed.
    FreeField,
    /// The whitened lead field along the source point's fixed orientation. A nearly radial source then counts as deep.
    OrientedField,
    /// The unwhitened lead field of the source point's strongest direction, on the `grad` channels if there are any,
    /// otherwise on `mag`, otherwise on `eeg`. These are the default weights of MNE-Python's `make_inverse_operator`.
    MneDefault,
}

impl Depth {
    pub(super) fn is_asked_for(&self) -> bool {
        self.depth.is_some_and(|depth| depth > 0.0)
    }

    /// The depth weights, and whether they need the free lead field beside the estimator's own. `is_fixed` tells
    /// whether the estimator's orientations are fixed, and `unless_given` is the default exponent.
    pub(super) fn build(
        &self,
        build: &mut Build,
        layout: &Layout,
        is_fixed: bool,
        unless_given: f64,
    ) -> (DepthWeights, bool) {
        let exponent = self.depth.unwrap_or(unless_given);
        let given =
            [("depth_limit", self.depth_limit != USUAL_LIMIT), ("depth_from", self.depth_from.is_some())];
        for (key, _) in given.into_iter().filter(|(_, is_given)| *is_given && exponent == 0.0) {
            build.warn_if_always(key, format!("`{key}` has no effect without depth weighting"), "remove it");
        }
        if self.depth_limit == 1.0 && exponent > 0.0 {
            build.idle(
                &["depth", "depth_from"],
                "with `depth_limit: 1`",
                "remove it, or raise `depth_limit`",
            );
        }
        let is_oriented = self.depth_from == Some(DepthFrom::OrientedField);
        if is_oriented && !is_fixed && exponent > 0.0 {
            let message = "`oriented_field` has no effect where orientations are free";
            build.warn_if_always("depth_from", message.into(), "remove it");
        }
        let energy = match self.depth_from {
            Some(DepthFrom::MneDefault) => FieldEnergy::Strongest(depth_channels(layout)),
            _ => FieldEnergy::Whitened,
        };
        let is_from_free_field = exponent > 0.0 && is_fixed && !is_oriented;
        (DepthWeights { exponent, limit: self.depth_limit, energy }, is_from_free_field)
    }
}

/// Among all the sensors, the places of the picked channels of the type that MNE-Python takes its depth weights from.
fn depth_channels(layout: &Layout) -> Vec<usize> {
    let picked = &layout.channels.sensors();
    let wanted = [ChannelKind::Grad, ChannelKind::Mag]
        .into_iter()
        .find(|&kind| picked.has(kind))
        .unwrap_or(ChannelKind::Eeg);
    let names: Vec<String> = picked
        .names()
        .into_iter()
        .zip(picked.kinds())
        .filter(|(_, of)| *of == wanted)
        .map(|(name, _)| name)
        .collect();
    let channels = layout.placement.array.sensors.find(&names);
    ChannelIndex::rows(&channels.expect("channels are picked from the placement's sensors"))
}
