//! Blocks of a volume's voxels as the cells of a coarser network.

use nalgebra::Matrix3;

use super::volume::Volume;
use crate::forward::volume_currents::Lattice;
use crate::geometry::Vec3;

/// A block of voxels. What is in each of its layers conducts side by side, and the layers in series. Unlike a cell of
/// the one tissue that it mostly has, that keeps a thin skull closed and a slanted surface smooth.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    /// The mean resistivity from its centre to each face, in the order of [`Lattice::neighbours`]. It is infinite
    /// through air.
    pub(super) resistivities: [f64; 6],
    /// Whether most of the cell holds sources.
    pub(super) has_sources: bool,
}

/// A slice of a cell, one voxel thick.
#[derive(Clone, Copy, Default)]
struct Layer {
    /// The share of the layer that is not air.
    filled: f64,
    /// The mean conductivity over the whole layer, air included.
    conductivity: f64,
}

/// The mean resistivity from a face to the cell's centre, given the layers from that face on.
///
/// Where the head's surface cuts a cell, only the open share of the face counts, as in a finite volume. Counting the
/// air of every layer would double the error.
fn from_face<'a>(layers: impl ExactSizeIterator<Item = &'a Layer> + Clone) -> f64 {
    let half = layers.len() as f64 / 2.0;
    let is_filled = |layer: &&Layer| layer.filled > 0.0;
    let is_parted = layers.clone().skip_while(is_filled).any(|layer| is_filled(&layer));
    let Some(face) = layers.clone().next().filter(|face| is_filled(face) && !is_parted) else {
        return f64::INFINITY;
    };
    let (sum, length) =
        layers.take_while(is_filled).enumerate().fold((0.0, 0.0), |(sum, length), (step, layer)| {
            let thickness = (half - step as f64).clamp(0.0, 1.0);
            (sum + thickness * layer.filled / layer.conductivity, length + thickness)
        });
    sum / length / face.filled
}

/// The cells of a volume, with their lattice. Each joins `factors` voxels along the three axes.
pub(super) fn cells(volume: &Volume, factors: [usize; 3]) -> (Lattice, Vec<Cell>) {
    let fine = &volume.lattice;
    let scale = Vec3::from(factors.map(|factor| factor as f64));
    let counts = [0, 1, 2].map(|axis| fine.counts[axis].div_ceil(factors[axis]));
    let lattice = Lattice {
        origin: fine.origin + fine.steps * scale.add_scalar(-1.0) / 2.0,
        steps: fine.steps * Matrix3::from_diagonal(&scale),
        counts,
    };
    let block = Lattice { counts: factors, ..fine.clone() };
    let mut layers = factors.map(|factor| vec![Layer::default(); factor]);
    let parts: Vec<[usize; 3]> = (0..block.len()).map(|part| block.indices(part)).collect();
    let cell = |node: usize| {
        let corner = lattice.indices(node);
        let mut sources = 0;
        layers.iter_mut().for_each(|layers| layers.fill(Layer::default()));
        for part in &parts {
            let tissue = fine
                .node(Vec3::from_fn(|axis, _| (corner[axis] * factors[axis] + part[axis]) as f64))
                .map(|voxel| volume.tissue(voxel))
                .unwrap_or_default();
            for axis in (0..3).filter(|_| tissue.conductivity > 0.0) {
                let layer = &mut layers[axis][part[axis]];
                let share = scale[axis] / parts.len() as f64;
                *layer = Layer {
                    filled: layer.filled + share,
                    conductivity: layer.conductivity + share * tissue.conductivity,
                };
            }
            sources += usize::from(tissue.has_sources);
        }
        let resistivity = |side: usize| match side % 2 {
            0 => from_face(layers[side / 2].iter()),
            _ => from_face(layers[side / 2].iter().rev()),
        };
        Cell { resistivities: std::array::from_fn(resistivity), has_sources: 2 * sources > parts.len() }
    };
    let cells = (0..lattice.len()).map(cell).collect();
    (lattice, cells)
}
