//! What the imaging estimators have in common: a space, a map, and the way from the map to dipoles.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::count::DipoleCount;
use super::peaks::Peaks;
use super::polishing::Polishing;
use super::searched::Searched;
use crate::engine::Flow;
use crate::forward::{Freedom, SourceSpace};
use crate::framework::Build;
use crate::inverse::{Failure, Image, Locate, Place, Polish, SparseMethod};
use crate::stats::ExtentRule;
use crate::values::estimates::{DataChoice, Given, Maps, Placing, Search, SegmentEstimate};
use crate::values::space::{self, SpaceChoice, SpaceModel};
use crate::values::{Estimates, Placement};

/// The default of `threshold`: a cluster reaches down to half its peak.
const USUAL_THRESHOLD: f64 = 0.5;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Imaging {
    #[serde(flatten)]
    pub(super) data: DataChoice,
    #[serde(flatten)]
    pub(super) space: SpaceChoice,
    /// A loose orientation constraint, in place of `orientation`: the prior variance perpendicular to a source point's
    /// orientation, as a fraction of the variance along it. MNE-Python's usual value is 0.2, and 0 fixes the
    /// orientation.
    #[schemars(range(min = 0, max = 1))]
    loose: Option<f64>,
    #[serde(flatten)]
    pub(super) reading: MapReading,
}

/// The keys that say what is made of any map.
#[derive(Deserialize, JsonSchema)]
pub(super) struct MapReading {
    #[serde(flatten)]
    extent: Extent,
    #[serde(flatten)]
    polishing: Polishing,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Extent {
    /// The threshold from which the source estimate counts as active, for `evaluate.image` and `export.map`: a fraction
    /// of its peak, or `otsu`.
    #[schemars(extend("default" = 0.5))]
    extent: ExtentChoice,
}

impl Extent {
    pub(super) fn maps(&self, space: Arc<SourceSpace>, images: Flow<Vec<Result<Image, Failure>>>) -> Maps {
        let extent = match self.extent {
            ExtentChoice::Share(share) => ExtentRule::ShareOfPeak(share),
            ExtentChoice::Rule(NamedExtent::Otsu) => ExtentRule::Otsu,
        };
        Maps { space, images, extent }
    }
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(untagged)]
enum ExtentChoice {
    Share(#[schemars(range(min = 0, max = 1))] f64),
    Rule(NamedExtent),
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum NamedExtent {
    /// The threshold that best splits the values of the source estimate into two classes (Otsu 1979).
    Otsu,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Locating {
    #[serde(flatten)]
    count: DipoleCount,
    #[serde(flatten)]
    peaks: Peaks,
    /// How a dipole's position is derived from the source estimate.
    #[schemars(extend("default" = "peak"))]
    locate: PlaceChoice,
    /// With `locate: centroid`, a cluster extends from its peak down to this fraction of the peak value. The default is
    /// 0.5.
    #[schemars(range(min = 0, max = 1))]
    threshold: Option<f64>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum PlaceChoice {
    /// The dipole is placed at a local maximum.
    Peak,
    /// The dipole is placed at the centroid of the cluster around a peak, weighted by the source estimate.
    Centroid,
}

impl Locating {
    pub(super) fn build(&self, build: &mut Build, reading: &MapReading, data: &Given) -> Locate {
        let place = match self.locate {
            PlaceChoice::Centroid => Place::Centroid(self.threshold.unwrap_or(USUAL_THRESHOLD)),
            PlaceChoice::Peak => Place::Peak,
        };
        if place == Place::Peak && self.threshold.is_some() {
            build.warn_if_always(
                "threshold",
                "`threshold` has no effect with `locate: peak`".into(),
                "remove it, or use `locate: centroid`",
            );
        }
        if self.threshold == Some(1.0) {
            build.idle(&["locate"], "with `threshold: 1`, which leaves only the peak", "lower `threshold`");
        }
        if place != Place::Peak {
            data.layout.placement.head.need_any_position(build, "locate", "a centroid");
        }
        let dipoles = self.count.build(build, &data.layout);
        Locate { dipoles, peaks: self.peaks.build(build, dipoles), place, polish: reading.polish() }
    }
}

impl MapReading {
    pub(super) fn polish(&self) -> Polish {
        self.polishing.polish()
    }

    pub(super) fn check(&self, build: &mut Build, data: &Given) {
        self.polishing.check(build, data);
    }

    pub(super) fn maps(&self, space: Arc<SourceSpace>, images: Flow<Vec<Result<Image, Failure>>>) -> Maps {
        self.extent.maps(space, images)
    }

    /// The space, unless the dipoles can leave its points.
    pub(super) fn held_to<'a>(&self, space: &'a Arc<SourceSpace>) -> Option<&'a Arc<SourceSpace>> {
        (self.polish() != Polish::Free).then_some(space)
    }
}

impl Imaging {
    /// The share of the variance across the orientations, unless they are fixed or free.
    pub(super) fn loose(&self) -> Option<f64> {
        self.loose.filter(|&share| share > 0.0)
    }

    pub(super) fn is_fixed(&self, build: &Build) -> bool {
        self.loose.map_or_else(|| self.space.is_fixed(build), |share| share == 0.0)
    }

    fn model(&self, build: &mut Build, placement: &Placement) -> Option<SpaceModel> {
        let input = &self.space.space;
        if self.loose.is_none() {
            self.space.build(build, placement)
        } else if self.space.states_orientation() {
            build.refuse("loose", "`loose` and `orientation` cannot both be given", "keep one of the two")
        } else if let Some(lacking) = space::without_orientations(build, input) {
            let message =
                format!("{lacking} has no orientations, which a loose orientation constraint needs");
            build.refuse("loose", message, "remove it, or use a surface source space")
        } else {
            let freedom = if self.is_fixed(build) { Freedom::Fixed } else { Freedom::AboutOrientation };
            Some(space::model(build, input, placement, freedom))
        }
    }

    /// An estimator that `has_own_shrinkage` of weak fields keeps every direction in its map, as does a loose prior.
    pub(super) fn searched(
        &self,
        build: &mut Build,
        data: &Given,
        has_own_shrinkage: bool,
    ) -> Option<Searched> {
        let model = self.model(build, &data.layout.placement)?;
        let searched = Searched::new(build, data, model);
        self.reading.check(build, data);
        let drops_weak_directions =
            searched.drops_weak_directions && !has_own_shrinkage && self.loose().is_none();
        Some(Searched { loose: self.loose(), drops_weak_directions, ..searched })
    }

    pub(super) fn maps(&self, build: &Build, images: Flow<Vec<Result<Image, Failure>>>) -> Maps {
        self.reading.maps(build.input(&self.space.space).space.clone(), images)
    }

    pub(super) fn search(&self, build: &Build, searched: &Searched, locate: Locate) -> Search {
        let is_matched = searched.drops_weak_directions || locate.polish != Polish::None;
        Search::new(self.reading.held_to(&build.input(&self.space.space).space), locate.dipoles)
            .placed_by(if is_matched { Placing::Matching } else { Placing::WithAllDirections })
            .with_fixed_orientations(self.is_fixed(build) && locate.polish != Polish::Free)
    }

    /// A sparse map is small and slow to make, so the cache keeps it, and the dipoles follow from it.
    pub(super) fn sparse(
        &self,
        build: &mut Build,
        method: SparseMethod,
        locate: impl FnOnce(&mut Build, &Given) -> Locate,
    ) -> Option<Estimates> {
        let data = &self.data.build(build)?;
        let locate = locate(build, data);
        let searched = self.searched(build, data, matches!(method, SparseMethod::MixedNorm(_)))?;
        let space = build.derive(searched, Ok);
        let segments = data.segments;
        let random = method.is_stochastic().then(|| build.draw((), |(), random, _| Ok(random.clone())));
        let images = build.store((space, segments, random), move |(space, segments, random)| {
            let mut random = random.as_deref().cloned();
            Ok(segments
                .iter()
                .map(|segment| method.image(&space, segment, random.as_mut()))
                .collect::<Vec<_>>())
        });
        // The space holds the orthonormal fields, and may hold the whitened ones.
        build.declare_memory(space, searched.bytes() + searched.model.bytes, 0.0);
        build.declare_memory(images, 0.0, searched.model.bytes);
        let estimates = build.store((space, segments, images), move |(space, segments, images)| {
            let estimates = segments.iter().zip(images.iter()).map(|(segment, image)| SegmentEstimate {
                first_sample: segment.first_sample,
                estimate: image.as_ref().map_err(|&failure| failure).and_then(|image| {
                    locate.dipoles(&space, segment, &space.model.data(&segment.values), image)
                }),
            });
            Ok(estimates.collect())
        });
        let search = self.search(build, &searched, locate);
        Some(data.estimates(build, estimates, search).with_maps(self.maps(build, images)))
    }
}
