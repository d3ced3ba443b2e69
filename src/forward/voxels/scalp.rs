//! The outer surface of a head of voxels.

use std::sync::{Arc, OnceLock};

use super::volume::Volume;
use crate::forward::Scalp;
use crate::geometry::{PlaceTree, Vec3};

/// A ray is followed in steps of this share of a voxel's shortest side.
const STEP: f64 = 0.25;

pub(crate) struct VoxelScalp {
    volume: Arc<Volume>,
    /// The middles of the faces between tissue and the air around the head. They are found on first use.
    faces: OnceLock<(Vec<Vec3>, PlaceTree)>,
}

impl VoxelScalp {
    /// Some voxel must conduct.
    pub(crate) fn new(volume: Arc<Volume>) -> Self {
        Self { volume, faces: OnceLock::new() }
    }

    /// The air within the head, as in a sinus, is not reached from the sides of the volume.
    fn find_faces(&self) -> Vec<Vec3> {
        let lattice = &self.volume.lattice;
        let conducts = |node: usize| self.volume.tissue(node).conductivity > 0.0;
        let mut is_outside: Vec<bool> = (0..lattice.len())
            .map(|node| !conducts(node) && lattice.neighbours(node).contains(&None))
            .collect();
        let mut open: Vec<usize> = (0..lattice.len()).filter(|&node| is_outside[node]).collect();
        while let Some(node) = open.pop() {
            let others = lattice.neighbours(node).into_iter().flatten();
            open.extend(
                others.filter(|&other| !conducts(other) && !std::mem::replace(&mut is_outside[other], true)),
            );
        }
        let mut faces = Vec::new();
        for node in (0..lattice.len()).filter(|&node| conducts(node)) {
            for (side, other) in lattice.neighbours(node).into_iter().enumerate() {
                if other.is_none_or(|other| is_outside[other]) {
                    faces.push(
                        lattice.position(node) + lattice.steps.column(side / 2) * ((side % 2) as f64 - 0.5),
                    );
                }
            }
        }
        faces
    }

    fn faces(&self) -> &(Vec<Vec3>, PlaceTree) {
        self.faces.get_or_init(|| {
            let faces = self.find_faces();
            let tree = PlaceTree::new(faces.iter().copied());
            (faces, tree)
        })
    }
}

impl Scalp for VoxelScalp {
    fn nearest(&self, position: &Vec3) -> Vec3 {
        let (faces, tree) = self.faces();
        faces[tree.nearest(*position).expect("a head has an outer face")]
    }

    fn encloses(&self, position: &Vec3) -> bool {
        self.volume.conducts_at(position)
    }

    fn points(&self) -> Vec<Vec3> {
        self.faces().0.clone()
    }

    fn exits(&self, origin: Vec3, rays: &[Vec3]) -> Vec<Option<Vec3>> {
        let step = STEP * self.volume.spacing().min();
        let reach = self.faces().0.iter().map(|face| (face - origin).norm()).fold(0.0, f64::max);
        let exit = |ray: &Vec3| {
            let mut places =
                (0..=(reach / step) as u32).rev().map(|steps| origin + ray * (step * f64::from(steps)));
            places.find(|place| self.encloses(place))
        };
        rays.iter().map(exit).collect()
    }
}
