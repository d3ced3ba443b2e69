//! The surfaces whose vertices the points of a source space are.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{Fans, Mesh, PlaceTree, Vec3, geodesic};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Hemisphere {
    #[serde(rename = "lh")]
    Left,
    #[serde(rename = "rh")]
    Right,
}

impl Hemisphere {
    pub(crate) const BOTH: [Self; 2] = [Self::Left, Self::Right];

    /// The word in FreeSurfer's file names, in pipelines and in tables.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Left => "lh",
            Self::Right => "rh",
        }
    }
}

/// A whole mesh, of which a source space may use only some vertices.
#[derive(Clone, Debug)]
pub(crate) struct Surface {
    pub(crate) mesh: Mesh,
    /// The half of the brain that it covers, if its file says so.
    pub(crate) hemisphere: Option<Hemisphere>,
    /// What the subject's folder tells of it, if it comes from one.
    pub(crate) cortex: Option<Cortex>,
    /// The aids to searching the mesh. They are made on first use, after which the mesh must not change.
    fans: OnceLock<Fans>,
    tree: OnceLock<PlaceTree>,
}

/// What a FreeSurfer subject has for a hemisphere besides its folded surface.
#[derive(Clone, Debug)]
pub(crate) struct Cortex {
    pub(crate) subject: String,
    /// The vertices' places in pictures, along the MRI's axes. They are those of the inflated surface if there is one.
    pub(crate) drawn_places: Vec<Vec3>,
    /// For each vertex, a depth that is positive in a sulcus and negative on a gyrus.
    pub(crate) sulcal_depths: Option<Vec<f64>>,
    pub(crate) atlas: Option<Atlas>,
    /// The name and the path of each `.label` file. One is read only when a stage names it.
    pub(crate) label_files: Vec<(String, String)>,
}

/// Labels that do not overlap.
#[derive(Clone, Debug)]
pub(crate) struct Atlas {
    pub(crate) names: Vec<String>,
    /// For each vertex, the index of its label.
    pub(crate) of_vertices: Vec<usize>,
}

impl Atlas {
    /// The label of the medial wall, and of any other vertex that its file gives none.
    pub(crate) const UNKNOWN: &str = "unknown";
}

/// A vertex of one of several surfaces. It is not a point's index, since a space may leave vertices out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Vertex {
    /// The index of its surface.
    pub(crate) surface: usize,
    /// Its place in the surface's mesh, counted from 0 as FreeSurfer and MNE do.
    pub(crate) number: usize,
}

impl Surface {
    pub(crate) fn new(mesh: Mesh, hemisphere: Option<Hemisphere>, cortex: Option<Cortex>) -> Self {
        Self { mesh, hemisphere, cortex, fans: OnceLock::new(), tree: OnceLock::new() }
    }

    pub(crate) fn fans(&self) -> &Fans {
        self.fans.get_or_init(|| Fans::new(&self.mesh))
    }

    pub(crate) fn atlas(&self) -> Option<&Atlas> {
        self.cortex.as_ref()?.atlas.as_ref()
    }

    /// The name of the atlas's label at the vertex.
    pub(crate) fn label_at(&self, vertex: usize) -> Option<&str> {
        let atlas = self.atlas()?;
        Some(&atlas.names[atlas.of_vertices[vertex]])
    }

    /// The vertex that is nearest to the position in a straight line, and that distance.
    pub(crate) fn nearest_vertex(&self, position: Vec3) -> Option<(usize, f64)> {
        let tree = self.tree.get_or_init(|| PlaceTree::new(self.mesh.vertices.iter().copied()));
        let vertex = tree.nearest(position)?;
        Some((vertex, (self.mesh.vertices[vertex] - position).norm()))
    }

    /// The vertices within `extent` of this one along the surface, in rising order, with their distances.
    pub(crate) fn within(&self, vertex: usize, extent: f64) -> Vec<(usize, f64)> {
        geodesic::within(&self.mesh, self.fans(), vertex, extent)
    }

    /// The distance along the surface between two vertices. Returns None if no triangles join them.
    pub(crate) fn distance(&self, from: usize, to: usize) -> Option<f64> {
        geodesic::between(&self.mesh, self.fans(), from, to)
    }
}
