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
/// A moment may point this far from a fixed orientation, as the sine of the angle. That allows for rounded normals.
const ALONG: f64 = 1e-2;

/// A channel as it was when the field was computed.
pub(crate) struct TableChannel {
    pub(crate) name: String,
    pub(crate) position: Vec3,
    pub(crate) is_magnetic: bool,
    /// The grade of CTF's compensation, if the channel has such grades.
    pub(crate) grade: Option<u32>,
}

pub(crate) struct FieldTable {
    positions: Vec<Vec3>,
    tree: PlaceTree,
    /// For each point, a basis of the moments that make a field.
    directions: Vec<Directions>,
    /// For each point, the one orientation whose field is known. It is None if all are known.
    fixed: Option<Vec<Vec3>>,
    /// Each channel, with its row.
    channels: HashMap<String, (usize, TableChannel)>,
    /// The field or the potential per A·m, with a row for each channel and columns for the x, y and z of each point in turn.
    values: DMatrix<f64>,
}

impl FieldTable {
    /// There must be at least one point, and one of the `channels` for each row. With `fixed` orientations, the `values`
    /// are those of a moment's part along its point's orientation.
    pub(crate) fn new(
        positions: Vec<Vec3>,
        channels: Vec<TableChannel>,
        values: DMatrix<f64>,
        fixed: Option<Vec<Vec3>>,
    ) -> Self {
        let magnetic: Vec<usize> = (0..channels.len()).filter(|&row| channels[row].is_magnetic).collect();
        let strong_directions = |point: usize| {
            let of_point = values.columns(3 * point, 3).select_rows(&magnetic);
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
                .filter(|_| fixed.is_none())
                .unwrap_or_else(all_axes),
            channels: channels
                .into_iter()
                .zip(0..)
                .map(|(channel, row)| (channel.name.clone(), (row, channel)))
                .collect(),
            fixed,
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

    pub(crate) fn channel(&self, name: &str) -> Option<&TableChannel> {
        self.channels.get(name).map(|(_, channel)| channel)
    }

    /// Whether the field of this moment is known at the point nearest to `position`. None stands for any moment.
    pub(crate) fn knows(&self, position: &Vec3, moment: Option<Vec3>) -> bool {
        self.fixed.as_ref().is_none_or(|fixed| {
            moment.is_some_and(|moment| {
                fixed[self.nearest(position)].cross(&moment).norm() <= ALONG * moment.norm()
            })
        })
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
