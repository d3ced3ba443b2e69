//! Why a surface cannot bound a compartment of a head model.

use crate::geometry::Vec3;

/// What is wrong with a surface. Each message follows the name of its file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SurfaceError {
    /// The surface is not the size of a head. The value is its width in metres.
    #[error("it is {:.3} mm wide, which is not the size of a head; check its `unit`", .0 * 1e3)]
    Size(f64),
    #[error("none of its triangles has an area")]
    Flat,
    #[error("it is open: only one triangle has the edge at {}; give a closed surface", place(at))]
    Open { at: Vec3 },
    #[error("it branches: {triangles} triangles have the edge at {}; give a closed surface", place(at))]
    Branches { at: Vec3, triangles: usize },
    #[error("it has no inside and outside; mend the mesh")]
    OneSided,
    #[error("it is in several pieces; keep the one around the brain")]
    InPieces,
    #[error("it crosses itself near {}, and on more than {percent}% of its area; mend the mesh", place(at))]
    WidelyFolded { at: Vec3, percent: f64 },
    #[error("it crosses itself near {}, too deeply to be smoothed out; mend the mesh", place(at))]
    DeeplyFolded { at: Vec3 },
}

/// Why a surface does not lie around the one before it. Each message follows the name of its file.
#[derive(Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub(crate) enum NestingError {
    #[error("it is smaller than the surface before it; list the layers from the inside out")]
    Order,
    /// The depth is in metres.
    #[error(
        "it crosses the surface within it by {:.1} mm near {}, and only up to 1 mm is mended; check that both are in one frame, or edit them where `mne.viz.plot_bem` shows it",
        depth * 1e3,
        place(at)
    )]
    Crossing { at: Vec3, depth: f64 },
    #[error("it lies on the surface before it, which leaves no layer between them; is it the same surface?")]
    Touching,
}

/// A position as it is written in a message.
fn place(position: &Vec3) -> String {
    format!("({:.1}, {:.1}, {:.1}) mm", position.x * 1e3, position.y * 1e3, position.z * 1e3)
}
