//! Coordinate frames, and rigid maps between them.

use nalgebra::{Isometry3, Matrix3, Rotation3, Vector3};

/// How far a rotation times its transpose may be from the identity, which leaves room for a file's rounded digits.
const ROTATION_TOLERANCE: f64 = 1e-3;
/// The limit on a map's shift, in metres. No two frames of one measurement lie so far apart.
const LONGEST_SHIFT: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    Device,
    Head,
    Mri,
    /// Any other frame, known by its number in FIF.
    Other(i32),
}

impl std::fmt::Display for Frame {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Device => write!(out, "device"),
            Self::Head => write!(out, "head"),
            Self::Mri => write!(out, "MRI"),
            Self::Other(number) => write!(out, "FIF frame {number}"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameMap {
    pub(crate) from: Frame,
    pub(crate) to: Frame,
    pub(crate) motion: Isometry3<f64>,
}

impl FrameMap {
    /// Makes a rigid map. None unless `rotation` is a rotation to within a file's precision, and `shift` is not huge.
    pub(crate) fn new(from: Frame, to: Frame, rotation: Matrix3<f64>, shift: Vector3<f64>) -> Option<Self> {
        let is_rigid = (rotation * rotation.transpose() - Matrix3::identity()).norm() < ROTATION_TOLERANCE
            && rotation.determinant() > 0.0;
        let axes = (is_rigid && shift.norm() < LONGEST_SHIFT).then(|| rotation.svd(true, true))?;
        let rotation = Rotation3::from_matrix_unchecked(axes.u? * axes.v_t?);
        Some(Self { from, to, motion: Isometry3::from_parts(shift.into(), rotation.into()) })
    }

    /// The map into head coordinates from `frame`, whichever way `maps` hold it.
    pub(crate) fn to_head(maps: &[Self], frame: Frame) -> Option<Isometry3<f64>> {
        maps.iter().find_map(|map| match (map.from, map.to) {
            (from, Frame::Head) if from == frame => Some(map.motion),
            (Frame::Head, to) if to == frame => Some(map.motion.inverse()),
            _ => None,
        })
    }
}

/// What is known of the MRI that some positions came from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coregistration {
    /// The motion that took them from MRI to head coordinates.
    pub(crate) from_mri: Option<Isometry3<f64>>,
    /// The name of the FreeSurfer subject.
    pub(crate) subject: Option<String>,
}

impl Coregistration {
    /// What this one knows, and where it knows nothing, what the other does.
    pub(crate) fn or(&self, other: &Self) -> Self {
        Self {
            from_mri: self.from_mri.or(other.from_mri),
            subject: self.subject.clone().or(other.subject.clone()),
        }
    }
}
