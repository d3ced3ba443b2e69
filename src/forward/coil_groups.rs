//! Coils laid out for the vector kernels: one channel in each lane, so that no sum runs across lanes.

use std::sync::OnceLock;

use super::{Channel, CoilRule, Gain, Sensors};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::simd::{MAX_LANES, MAX_SINGLE_LANES, Real};

/// μ₀/4π in T·m/A.
const MU_OVER_4PI: f64 = 1e-7;

pub(super) type Row = [f64; MAX_LANES];

/// One integration point of each of the `N` channels in a group, from that channel's centre.
#[derive(Clone)]
#[repr(align(64))]
pub(super) struct Points<T, const N: usize> {
    pub(super) position: [[T; N]; 3],
    /// The normal, times the point's weight and μ₀/4π.
    pub(super) normal: [[T; N]; 3],
    pub(super) radius: [T; N],
    /// The normal's radial part, r·n / |r|.
    pub(super) radial: [T; N],
}

pub(super) struct Group<T, const N: usize> {
    /// The index of each lane's channel. A spare lane repeats the first.
    channels: [usize; N],
    pub(super) center: [[T; N]; 3],
    pub(super) points: Vec<Points<T, N>>,
}

/// The groups of one coil rule.
pub(super) enum Groups<'a> {
    Double(&'a [Group<f64, MAX_LANES>]),
    Single(&'a [Group<f32, MAX_SINGLE_LANES>]),
}

/// A magnetic channel with its index and its centre.
type Placed = (usize, Channel, Vec3);

/// The groups of each rule are made on first use.
pub(super) struct CoilGroups {
    coils: Vec<Placed>,
    full: OnceLock<Vec<Group<f64, MAX_LANES>>>,
    single: OnceLock<Vec<Group<f32, MAX_SINGLE_LANES>>>,
    coarse: OnceLock<Vec<Group<f32, MAX_SINGLE_LANES>>>,
}

impl CoilGroups {
    pub(super) fn new(sensors: &Sensors, center: impl Fn(usize) -> Vec3) -> Self {
        let placed = |index: usize| (index, sensors.channels[index].clone(), center(index));
        let coils = sensors.magnetic_rows().into_iter().map(placed).collect();
        Self { coils, full: OnceLock::new(), single: OnceLock::new(), coarse: OnceLock::new() }
    }

    pub(super) fn by(&self, rule: CoilRule) -> Groups<'_> {
        let coarsened = |(index, channel, center): &Placed| {
            (*index, Channel { coil: channel.coil.coarse().into(), ..channel.clone() }, *center)
        };
        match rule {
            CoilRule::Full => Groups::Double(self.full.get_or_init(|| groups(&self.coils))),
            CoilRule::Single => Groups::Single(self.single.get_or_init(|| groups(&self.coils))),
            CoilRule::Coarse => Groups::Single(
                self.coarse.get_or_init(|| groups(&self.coils.iter().map(coarsened).collect::<Vec<_>>())),
            ),
        }
    }
}

fn groups<T: Real, const N: usize>(coils: &[Placed]) -> Vec<Group<T, N>> {
    let mut order: Vec<&Placed> = coils.iter().collect();
    order.sort_by_key(|(_, channel, _)| std::cmp::Reverse(channel.coil.points.len()));
    order.chunks(N).map(Group::new).collect()
}

impl<T: Real, const N: usize> Group<T, N> {
    /// The coil with the most points comes first. Spare places repeat a real point at zero weight.
    fn new(coils: &[&Placed]) -> Self {
        let zero = [T::ZERO; N];
        let blank = Points { position: [zero; 3], normal: [zero; 3], radius: zero, radial: zero };
        let points = vec![blank; coils[0].1.coil.points.len()];
        let mut group = Self { channels: [0; N], center: [zero; 3], points };
        for lane in 0..N {
            let (index, channel, center) = coils.get(lane).unwrap_or(&coils[0]);
            let rule: Vec<_> = channel.points().collect();
            group.channels[lane] = *index;
            for (point, slot) in group.points.iter_mut().enumerate() {
                let (position, normal) = rule.get(point).copied().unwrap_or((rule[0].0, Vec3::zeros()));
                let (position, normal) = (position - center, normal * MU_OVER_4PI);
                for axis in 0..3 {
                    [slot.position[axis][lane], slot.normal[axis][lane], group.center[axis][lane]] =
                        [position[axis], normal[axis], center[axis]].map(T::rounded);
                }
                slot.radius[lane] = T::rounded(position.norm());
                slot.radial[lane] = T::rounded(position.dot(&normal) / position.norm());
            }
        }
        group
    }

    #[inline(always)]
    pub(super) fn scatter<const GRADIENT: bool>(&self, rows: &[[[T; N]; 4]], gain: &mut Gain, first: usize) {
        scatter::<T, N, GRADIENT>(&self.channels, rows, gain, first);
    }
}

/// Writes each direction's field, and perhaps its three derivatives, to the columns from `first` on. `channels` has the
/// index of each lane's channel.
#[inline(always)]
pub(super) fn scatter<T: Real, const N: usize, const GRADIENT: bool>(
    channels: &[usize],
    rows: &[[[T; N]; 4]],
    gain: &mut Gain,
    first: usize,
) {
    let write = |values: &[T; N], column: &mut [f64]| {
        channels.iter().zip(values).for_each(|(&channel, &value)| column[channel] = value.into())
    };
    for (column, rows) in (first..).zip(rows) {
        write(&rows[0], gain.field.col_mut(column));
        if GRADIENT {
            for (axis, row) in rows[1..].iter().enumerate() {
                write(row, gain.gradient.col_mut(3 * column + axis));
            }
        }
    }
}
