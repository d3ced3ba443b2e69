//! `cortex.json.gz`: the surfaces on which the report draws the tables that have a value for each vertex.

use std::io::{self, Write};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formats::parsing::binary::unpack;
use crate::forward::SourceSpace;
use crate::geometry::{Hemisphere, Surface};

pub(crate) const CORTEX_FILE: &str = "cortex.json.gz";
/// A sweep may make thousands of spaces, and the report draws only a few.
const MOST_COVERS: usize = 24;
/// Places are whole hundredths of a millimetre, which keeps the shading of a fine mesh smooth.
const PER_METRE: f64 = 1e5;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Cortices {
    pub(crate) surfaces: Vec<DrawnSurface>,
    /// For each source space, its part on each hemisphere.
    pub(crate) covers: Vec<Vec<Cover>>,
    pub(crate) uses: Vec<CortexUse>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DrawnSurface {
    pub(crate) hemisphere: Hemisphere,
    /// The vertices' places in hundredths of a millimetre, with x to the right, y to the front and z up.
    pub(crate) places: Vec<[i32; 3]>,
    pub(crate) triangles: Vec<[usize; 3]>,
    /// For each vertex, a depth in hundredths that is positive in a sulcus. It is empty if the subject has none.
    pub(crate) sulcal_depths: Vec<i32>,
}

/// The part of a surface that a source space covers.
#[derive(Serialize, Deserialize)]
pub(crate) struct Cover {
    /// The index of the surface.
    pub(crate) surface: usize,
    /// For each vertex, the vertex of the space's point that stands for it, if one does.
    pub(crate) owners: Vec<Option<usize>>,
}

/// Says which source space some rows of a stage's tables belong to.
#[derive(Serialize, Deserialize)]
pub(crate) struct CortexUse {
    pub(crate) stage: String,
    /// The rows' value in the column `estimator`. It is empty for a table without that column.
    pub(crate) estimator: String,
    /// The sweep point, counted from 0.
    pub(crate) point: usize,
    /// The index in [`Cortices::covers`].
    pub(crate) cover: usize,
}

/// Gathers the spaces of a study, with each space and each surface once.
#[derive(Default)]
pub(crate) struct CortexList {
    spaces: Vec<Arc<SourceSpace>>,
    uses: Vec<CortexUse>,
}

impl CortexList {
    /// Lists the space if it lies on a subject's cortex.
    pub(crate) fn add(&mut self, stage: &str, estimator: &str, point: usize, space: &Arc<SourceSpace>) {
        let known = self.spaces.iter().position(|known| Arc::ptr_eq(known, space));
        if known.is_none() && self.spaces.len() < MOST_COVERS && space.is_on_subject() {
            self.spaces.push(space.clone());
        } else if known.is_none() {
            return;
        }
        let cover = known.unwrap_or(self.spaces.len() - 1);
        self.uses.push(CortexUse { stage: stage.into(), estimator: estimator.into(), point, cover });
    }

    /// The file's bytes, or None if there is no cortex to draw.
    pub(crate) fn file(&self) -> Option<io::Result<Vec<u8>>> {
        #[derive(Serialize)]
        struct File<'a> {
            surfaces: Vec<DrawnSurface>,
            covers: Vec<Vec<Cover>>,
            uses: &'a [CortexUse],
        }
        let mut surfaces: Vec<Arc<Surface>> = Vec::new();
        let mut cover = |space: &SourceSpace, index: usize| {
            let covered = &space.surfaces[index];
            let surface =
                surfaces.iter().position(|known| Arc::ptr_eq(known, covered)).unwrap_or_else(|| {
                    surfaces.push(covered.clone());
                    surfaces.len() - 1
                });
            Cover { surface, owners: space.owners(index) }
        };
        let covers = self
            .spaces
            .iter()
            .map(|space| (0..space.surfaces.len()).map(|index| cover(space, index)).collect());
        let covers = covers.collect();
        let surfaces = surfaces.iter().map(|surface| drawn(surface)).collect::<Option<_>>()?;
        let file = File { surfaces, covers, uses: &self.uses };
        (!self.uses.is_empty()).then(|| {
            let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packer.write_all(&serde_json::to_vec(&file)?)?;
            packer.finish()
        })
    }
}

fn drawn(surface: &Surface) -> Option<DrawnSurface> {
    let cortex = surface.cortex.as_ref()?;
    Some(DrawnSurface {
        hemisphere: surface.hemisphere?,
        places: cortex
            .drawn_places
            .iter()
            .map(|place| place.map(|part| (part * PER_METRE).round() as i32).into())
            .collect(),
        triangles: surface.mesh.triangles.clone(),
        sulcal_depths: cortex
            .sulcal_depths
            .iter()
            .flatten()
            .map(|depth| (depth * 100.0).round() as i32)
            .collect(),
    })
}

impl Cortices {
    pub(super) fn read(bytes: &[u8]) -> io::Result<Self> {
        Ok(serde_json::from_slice(&unpack(bytes, None).map_err(io::Error::other)?)?)
    }
}
