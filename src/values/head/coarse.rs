//! The caveat `coarse_head`: a numeric head whose elements are too large for its sensors or its sources.

use crate::forward::{ElementSize, Shortfall};
use crate::framework::parameters::mm;
use crate::framework::{Build, CaveatKind};
use crate::geometry::Vec3;
use crate::values::{Array, Head, HeadModel};

/// Places at which a head's field is used.
#[derive(Clone, Copy)]
pub(crate) enum UsedAt<'a> {
    /// The dipoles of stated sources, by the name of their stage.
    Stated(&'a str),
    /// Draws of random sources, or the sources of some data, by the name of their stage.
    Drawn(&'a str),
    /// The points of the space of this name.
    Space(&'a str),
}

impl UsedAt<'_> {
    /// The share of these places that may lie too near the surface. So few random sources hardly move a study's
    /// summary. A space may have more, since a point matters only if an estimate ends on it, and any space that fills a
    /// head has up to a fifth of its points in the outer few millimetres.
    fn allowed_share(self) -> f64 {
        match self {
            Self::Stated(_) => 0.0,
            Self::Drawn(_) => 0.05,
            Self::Space(_) => 0.3,
        }
    }
}

impl Head {
    /// Judges the head's elements against its own size, and against the distance of the sensors.
    pub(crate) fn check_element_size_for_sensors(&self, build: &mut Build, array: &Array) {
        let HeadModel::Numeric { element_size, .. } = &self.model else { return };
        if let Some(shortfall) = element_size.for_shape(&*self.conductor) {
            self.report_coarse(build, element_size, shortfall, "its own shape", "");
        }
        let mut coils = array.sensors.coils();
        coils.retain(|coil| !coil.is_electrode());
        let too_near: Vec<(&str, Shortfall)> = coils
            .iter()
            .filter_map(|coil| {
                let points: Vec<Vec3> = coil.points().map(|(point, _)| point).collect();
                Some((coil.name.as_str(), element_size.for_coil(&*self.conductor, &points)?))
            })
            .collect();
        if let Some((name, worst)) = too_near.iter().min_by(|a, b| a.1.distance.total_cmp(&b.1.distance)) {
            let what = format!(
                "{} of the {} sensors of `{}`, of which the nearest, `{name}`, is {} away",
                too_near.len(),
                coils.len(),
                array.stage,
                mm(worst.distance)
            );
            self.report_coarse(build, element_size, *worst, &what, ", or move the sensors outward");
        }
    }

    /// Judges the head's elements against the depth of these positions.
    pub(crate) fn check_element_size_at(&self, build: &mut Build, places: UsedAt, positions: &[Vec3]) {
        let HeadModel::Numeric { element_size, .. } = &self.model else { return };
        let mut too_near = element_size.for_sources(&*self.conductor, positions);
        let share = too_near.len() as f64 / positions.len() as f64;
        if too_near.is_empty() || share <= places.allowed_share() {
            return;
        }
        too_near.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let shallowest = too_near[0];
        let percent = 100.0 * share;
        let which = match places {
            UsedAt::Stated(name) => {
                format!("{} of the {} dipoles of `{name}`", too_near.len(), positions.len())
            }
            UsedAt::Drawn(name) => format!("{percent:.0}% of the sources of `{name}`"),
            UsedAt::Space(name) => format!("{percent:.0}% of the points of `{name}`"),
        };
        let what = format!("{which}, of which the shallowest is {} deep", mm(shallowest.distance));
        let enough = too_near.iter().map(|shortfall| shortfall.least_distance).fold(0.0, f64::max);
        let other_remedy = format!(", or keep them at least {} deep", mm(enough));
        self.report_coarse(build, element_size, shallowest, &what, &other_remedy);
    }

    fn report_coarse(
        &self,
        build: &mut Build,
        element_size: &ElementSize,
        shortfall: Shortfall,
        what: &str,
        other_remedy: &str,
    ) {
        let (elements, remedy) = match element_size {
            ElementSize::Mesh(_) | ElementSize::Layers(..) => ("triangle edges", "use a finer mesh"),
            ElementSize::Voxels(..) => ("voxels", "use smaller voxels"),
        };
        let message = format!(
            "the head model `{}`, with {elements} of {}, is too coarse for {what}; its forward solution \
             may be off by 5% or more",
            self.stage,
            mm(shortfall.size)
        );
        build.caveat_in(&self.stage, CaveatKind::CoarseHead, message, format!("{remedy}{other_remedy}"));
    }
}
