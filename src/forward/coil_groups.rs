//! Coils laid out for the vector kernels: one channel in each lane, so that no sum runs across lanes.

use super::{Channel, CoilRule, Gain, Sensors};
use crate::geometry::Vec3;
use crate::simd::MAX_LANES;

/// μ₀/4π in T·m/A.
const MU_OVER_4PI: f64 = 1e-7;

pub(super) type Row = [f64; MAX_LANES];

/// One integration point of each channel in a group, from that channel's centre.
#[derive(Clone, Default)]
#[repr(align(64))]
pub(super) struct Points {
    pub(super) position: [Row; 3],
    /// The normal, times the point's weight and μ₀/4π.
    pub(super) normal: [Row; 3],
    pub(super) radius: Row,
    /// The normal's radial part, r·n / |r|.
    pub(super) radial: Row,
}

pub(super) struct Group {
    /// The index of each lane's channel. A spare lane repeats the first.
    channels: [usize; MAX_LANES],
    pub(super) center: [Row; 3],
    pub(super) points: Vec<Points>,
}

pub(super) struct CoilGroups {
    full: Vec<Group>,
    coarse: Vec<Group>,
}

impl CoilGroups {
    pub(super) fn new(sensors: &Sensors, center: impl Fn(usize) -> Vec3) -> Self {
        let groups = |channels: &[Channel]| {
            let mut order = sensors.magnetic_rows();
            order.sort_by_key(|&index| std::cmp::Reverse(channels[index].coil.points.len()));
            order.chunks(MAX_LANES).map(|indices| Group::new(channels, indices, &center)).collect()
        };
        let coarse = sensors
            .channels
            .iter()
            .map(|channel| Channel { coil: channel.coil.coarse().into(), ..channel.clone() });
        Self { full: groups(&sensors.channels), coarse: groups(&coarse.collect::<Vec<_>>()) }
    }

    pub(super) fn by(&self, rule: CoilRule) -> &[Group] {
        if rule == CoilRule::Full { &self.full } else { &self.coarse }
    }
}

impl Group {
    /// `indices` has the coil with the most points first. Spare places repeat a real point at zero weight.
    fn new(channels: &[Channel], indices: &[usize], center_of: impl Fn(usize) -> Vec3) -> Self {
        let points = vec![Points::default(); channels[indices[0]].coil.points.len()];
        let mut group = Self {
            channels: std::array::from_fn(|lane| *indices.get(lane).unwrap_or(&indices[0])),
            center: Default::default(),
            points,
        };
        for lane in 0..MAX_LANES {
            let index = group.channels[lane];
            let rule: Vec<_> = channels[index].points().collect();
            let center = center_of(index);
            for (point, slot) in group.points.iter_mut().enumerate() {
                let (position, normal) = rule.get(point).copied().unwrap_or((rule[0].0, Vec3::zeros()));
                let (position, normal) = (position - center, normal * MU_OVER_4PI);
                for axis in 0..3 {
                    (slot.position[axis][lane], slot.normal[axis][lane], group.center[axis][lane]) =
                        (position[axis], normal[axis], center[axis]);
                }
                slot.radius[lane] = position.norm();
                slot.radial[lane] = position.dot(&normal) / position.norm();
            }
        }
        group
    }

    #[inline(always)]
    pub(super) fn scatter<const GRADIENT: bool>(&self, rows: &[[Row; 4]], gain: &mut Gain, first: usize) {
        scatter::<GRADIENT>(&self.channels, rows, gain, first);
    }
}

/// Writes each direction's field, and perhaps its three derivatives, to the columns from `first` on. `channels` has the
/// index of each lane's channel.
#[inline(always)]
pub(super) fn scatter<const GRADIENT: bool>(
    channels: &[usize],
    rows: &[[Row; 4]],
    gain: &mut Gain,
    first: usize,
) {
    let write = |values: &Row, column: &mut [f64]| {
        channels.iter().zip(values).for_each(|(&channel, &value)| column[channel] = value)
    };
    for (column, rows) in (first..).zip(rows) {
        write(&rows[0], gain.field.column_mut(column));
        if GRADIENT {
            for (axis, row) in rows[1..].iter().enumerate() {
                write(row, gain.gradient.column_mut(3 * column + axis));
            }
        }
    }
}
