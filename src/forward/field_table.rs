//! A lead field that another program has computed. It is known at its own points, and nowhere between them.

use std::collections::HashMap;
use std::sync::Arc;

use nalgebra::{DMatrix, Matrix3};

use super::{CoilRule, Directions, Gain, LeadField, Sensors};
use crate::geometry::{PlaceTree, Vec3};
use crate::linalg::Columns;

/// A position this near to a point, in metres, is that point. Files in single precision round by far less.
const SAME_PLACE: f64 = 5e-5;
/// A direction whose field has less than this share of the strongest one's energy holds only rounding error, as the
/// radial one does in a sphere.
const ROUNDING: f64 = 1e-10;

pub(crate) struct FieldTable {
    positions: Vec<Vec3>,
    tree: PlaceTree,
    /// For each point, a basis of the moments that make a field.
    directions: Vec<Directions>,
    /// Each channel's row, and its position when the field was computed.
    channels: HashMap<String, (usize, Vec3)>,
    /// The field or the potential per A·m, with a row for each channel and columns for the x, y and z of each point in turn.
    values: DMatrix<f64>,
}

impl FieldTable {
    /// There must be at least one point. `channels` has the name and the position of each row, and `magnetic` the rows
    /// of the coils.
    pub(crate) fn new(
        positions: Vec<Vec3>,
        channels: Vec<(String, Vec3)>,
        magnetic: &[usize],
        values: DMatrix<f64>,
    ) -> Self {
        let strong_directions = |point: usize| {
            let of_point = values.columns(3 * point, 3).select_rows(magnetic);
            let axes = Matrix3::from_fn(|a, b| of_point.column(a).dot(&of_point.column(b))).symmetric_eigen();
            let weakest = axes.eigenvalues.imin();
            let others = [1, 2].map(|step| axes.eigenvectors.column((weakest + step) % 3).into_owned());
            (axes.eigenvalues[weakest] <= ROUNDING * axes.eigenvalues.max()).then(|| Directions::new(&others))
        };
        let all_axes = || vec![Directions::new(&[Vec3::x(), Vec3::y(), Vec3::z()]); positions.len()];
        Self {
            tree: PlaceTree::new(positions.iter().copied()),
            directions: (0..positions.len())
                .map(strong_directions)
                .collect::<Option<_>>()
                .unwrap_or_else(all_axes),
            channels: channels
                .into_iter()
                .zip(0..)
                .map(|((name, place), row)| (name, (row, place)))
                .collect(),
            positions,
            values,
        }
    }

    pub(crate) fn positions(&self) -> &[Vec3] {
        &self.positions
    }

    fn nearest(&self, position: &Vec3) -> usize {
        self.tree.nearest(*position).expect("a table has points")
    }

    /// The distance to the nearest point, or None if the position is one of the points.
    pub(crate) fn miss(&self, position: &Vec3) -> Option<f64> {
        Some((self.positions[self.nearest(position)] - position).norm()).filter(|&gap| gap > SAME_PLACE)
    }

    /// Where the channel was when the field was computed. Returns None if the table lacks the channel.
    pub(crate) fn channel_position(&self, name: &str) -> Option<Vec3> {
        self.channels.get(name).map(|(_, position)| *position)
    }

    pub(super) fn directions_at(&self, position: &Vec3) -> Directions {
        self.directions[self.nearest(position)]
    }

    /// A coil that the table lacks reads nothing. That is right for a reference coil, whose part the other program has
    /// already subtracted from the channels.
    pub(super) fn lead_field(self: &Arc<Self>, sensors: &Sensors) -> Box<dyn LeadField> {
        let rows =
            sensors.channels.iter().map(|channel| self.channels.get(&channel.name).map(|(row, _)| *row));
        Box::new(TableRows { table: self.clone(), rows: rows.collect() })
    }
}

struct TableRows {
    table: Arc<FieldTable>,
    rows: Vec<Option<usize>>,
}

impl LeadField for TableRows {
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], _: CoilRule, gain: &mut Gain, first: usize) {
        let table = &self.table;
        assert!(
            table.miss(position).is_none() && gain.gradient.ncols() == 0,
            "the checks refuse every stage that needs a field between a table's points"
        );
        let of_point = table.values.fixed_columns::<3>(3 * table.nearest(position));
        for (index, unit) in directions.iter().enumerate() {
            let field = of_point * unit;
            for (value, row) in gain.field.col_mut(first + index).iter_mut().zip(&self.rows) {
                *value = row.map_or(0.0, |row| field[row]);
            }
        }
    }
}
