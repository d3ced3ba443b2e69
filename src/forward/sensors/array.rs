//! Sensor arrays: coils and electrodes, placed and named.

use std::collections::HashMap;
use std::sync::Arc;

use nalgebra::{Isometry3, Matrix3};

use super::channel_kind::ChannelKind;
use super::coil::Coil;
use crate::geometry::Vec3;

/// Opposed loops that are no farther apart along the normal than this, in metres, lie side by side.
const LEAST_BASELINE: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub(crate) name: String,
    pub(crate) position: Vec3,
    /// The coil's x, y and z axes as columns; z is its normal.
    pub(crate) axes: Matrix3<f64>,
    pub(crate) coil: Arc<Coil>,
    /// The factor by which the channel's reading differs from the true value.
    pub(crate) gain: f64,
    /// The array's reference channels that are subtracted from it, by index, with their weights.
    pub(crate) compensation: Vec<(usize, f64)>,
    /// The grade of that compensation. None unless the channel is from a file of a system that has such grades.
    pub(crate) grade: Option<u32>,
}

impl Channel {
    pub(crate) fn new(name: String, position: Vec3, axes: Matrix3<f64>, coil: Arc<Coil>) -> Self {
        Self { name, position, axes, coil, gain: 1.0, compensation: Vec::new(), grade: None }
    }

    /// An electrode. Each head takes it to the nearest place on its own scalp.
    pub(crate) fn electrode(name: String, position: Vec3) -> Self {
        Self::new(name, position, Matrix3::identity(), Arc::new(Coil::electrode()))
    }

    pub(crate) fn is_electrode(&self) -> bool {
        !self.kind().facts().is_magnetic
    }

    pub(crate) fn kind(&self) -> ChannelKind {
        self.coil.kind
    }

    pub(crate) fn normal(&self) -> Vec3 {
        self.axes.column(2).into()
    }

    /// The vector from the first loop to the second, if this is an axial gradiometer.
    pub(crate) fn axial_baseline(&self) -> Option<Vec3> {
        let height: f64 = self.coil.points.iter().map(|(offset, weight)| -offset.z * weight).sum();
        (height > LEAST_BASELINE && self.coil.points.iter().any(|(_, weight)| *weight < 0.0))
            .then(|| self.normal() * height)
    }

    /// The integration points, each with the normal along which it reads, times its weight.
    pub(crate) fn points(&self) -> impl ExactSizeIterator<Item = (Vec3, Vec3)> {
        self.coil.points.iter().enumerate().map(|(index, (offset, weight))| {
            let normal = self.coil.normals.as_ref().map_or(Vec3::z(), |normals| normals[index]);
            (self.position + self.axes * offset, self.axes * normal * (weight * self.gain))
        })
    }

    pub(crate) fn moved(&self, motion: &Isometry3<f64>) -> Self {
        Self {
            position: motion.transform_point(&self.position.into()).coords,
            axes: motion.rotation.to_rotation_matrix() * self.axes,
            ..self.clone()
        }
    }
}

/// The place of a channel in one array. Picking channels gives another array, in which their places differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ChannelIndex(pub(crate) usize);

impl ChannelIndex {
    /// The rows that these channels have in the array's data and lead fields.
    pub(crate) fn rows(channels: &[Self]) -> Vec<usize> {
        channels.iter().map(|channel| channel.0).collect()
    }
}

/// A sensor array. It has at least one channel, each with a name of its own.
#[derive(Clone, Debug)]
pub(crate) struct Sensors {
    pub(crate) channels: Vec<Channel>,
    /// Coils far from the head, which are no channels but are subtracted from them.
    pub(crate) references: Vec<Channel>,
}

impl Sensors {
    pub(crate) fn of(channels: Vec<Channel>) -> Self {
        Self { channels, references: Vec::new() }
    }

    pub(crate) fn moved(&self, motion: &Isometry3<f64>) -> Self {
        let moved = |channels: &[Channel]| channels.iter().map(|channel| channel.moved(motion)).collect();
        Self { channels: moved(&self.channels), references: moved(&self.references) }
    }

    /// The array around a head that has moved. The coils take the `motion`, and the electrodes stay with the head.
    pub(crate) fn with_coils_moved(&self, motion: &Isometry3<f64>) -> Self {
        let mut moved = self.moved(motion);
        self.electrode_rows().into_iter().for_each(|row| moved.channels[row] = self.channels[row].clone());
        moved
    }

    /// The rows of the channels that are electrodes.
    pub(crate) fn electrode_rows(&self) -> Vec<usize> {
        (0..self.count()).filter(|&row| self.channels[row].is_electrode()).collect()
    }

    /// The rows of the channels that read the magnetic field.
    pub(crate) fn magnetic_rows(&self) -> Vec<usize> {
        (0..self.count()).filter(|&row| !self.channels[row].is_electrode()).collect()
    }

    pub(crate) fn has_electrodes(&self) -> bool {
        self.channels.iter().any(Channel::is_electrode)
    }

    pub(crate) fn select(&self, indices: &[ChannelIndex]) -> Self {
        Self {
            channels: indices.iter().map(|index| self.channels[index.0].clone()).collect(),
            references: self.references.clone(),
        }
    }

    /// All coils and electrodes: the channels, and then the reference channels.
    pub(crate) fn coils(&self) -> Vec<Channel> {
        [&self.channels[..], &self.references].concat()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.channels.iter().map(|channel| channel.name.clone()).collect()
    }

    /// The index of each name, or the first name that is missing.
    pub(crate) fn find<'a>(&self, names: &'a [String]) -> Result<Vec<ChannelIndex>, &'a str> {
        let indices: HashMap<&str, usize> =
            self.channels.iter().enumerate().map(|(index, channel)| (channel.name.as_str(), index)).collect();
        names
            .iter()
            .map(|name| indices.get(name.as_str()).copied().map(ChannelIndex).ok_or(name.as_str()))
            .collect()
    }

    /// What each channel reads of a magnetic field given at every position.
    pub(crate) fn read(&self, field: impl Fn(&Vec3) -> Vec3) -> Vec<f64> {
        let renumbered = |channel: &Channel| {
            channel.points().map(|(position, normal)| field(&position).dot(&normal)).sum::<f64>()
        };
        let subtracted = |channel: &Channel| {
            channel
                .compensation
                .iter()
                .map(|(reference, weight)| weight * renumbered(&self.references[*reference]))
                .sum::<f64>()
        };
        self.channels.iter().map(|channel| renumbered(channel) - subtracted(channel)).collect()
    }

    /// The grade of the first channel whose compensation is not of the `grade` given. Having none counts as grade 0.
    pub(crate) fn grade_other_than(&self, grade: Option<u32>) -> Option<u32> {
        self.channels
            .iter()
            .filter(|channel| !channel.is_electrode())
            .map(|channel| channel.grade.unwrap_or(0))
            .find(|&found| found != grade.unwrap_or(0))
    }

    /// The grades of the first channel whose compensation differs here and in `others`, which has the same channels.
    pub(crate) fn differing_grades(&self, others: &Self) -> Option<(u32, u32)> {
        let grade = |channel: &Channel| channel.grade.unwrap_or(0);
        self.channels
            .iter()
            .map(grade)
            .zip(others.channels.iter().map(grade))
            .find(|(ours, other)| ours != other)
    }

    pub(crate) fn count(&self) -> usize {
        self.channels.len()
    }

    pub(crate) fn kinds(&self) -> impl Iterator<Item = ChannelKind> + Clone {
        self.channels.iter().map(Channel::kind)
    }

    /// Each kind that some channel has, once.
    pub(crate) fn present_kinds(&self) -> impl Iterator<Item = ChannelKind> {
        ChannelKind::ALL.into_iter().filter(|&kind| self.has(kind))
    }

    pub(crate) fn has(&self, kind: ChannelKind) -> bool {
        self.kinds().any(|present| present == kind)
    }
}
