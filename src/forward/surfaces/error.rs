//! Why a surface cannot bound a compartment of a head model.

use crate::geometry::Vec3;

/// What is wrong with a surface. Each message follows the name of its file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SurfaceError {
    /// The surface is not the size of a head. The value is its width in metres.
    #[error("it is {:.3} mm wide, which is not the size of a head; check its `unit`", .0 * 1e3)]
    Size(f64),
    #[error("all of its triangles have zero area")]
    Flat,
    #[error(
        "it is not closed: the edge at {} belongs to only one triangle; give a closed surface",
        place(at)
    )]
    Open { at: Vec3 },
    #[error(
        "it is not a manifold: {triangles} triangles share the edge at {}; give a closed surface",
        place(at)
    )]
    Branches { at: Vec3, triangles: usize },
    #[error("it is not orientable, so it has no inside and outside; repair the mesh")]
    OneSided,
    #[error("it has several disconnected pieces; keep the one around the brain")]
    InPieces,
    #[error(
        "it intersects itself near {}, and on more than {percent}% of its area; repair the mesh",
        place(at)
    )]
    WidelyFolded { at: Vec3, percent: f64 },
    #[error("it intersects itself near {}, too deeply to be smoothed out; repair the mesh", place(at))]
    DeeplyFolded { at: Vec3 },
}

/// Why a surface does not lie around the one before it. Each message follows the name of its file.
#[derive(Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub(crate) enum NestingError {
    #[error("it is smaller than the surface before it; list the layers from the inside out")]
    Order,
    /// The depth is in metres.
    #[error(
        "it intersects the surface inside it by {:.1} mm near {}, and only up to 1 mm is repaired \
         automatically; check that both are in the same coordinate frame, or edit them where \
         `mne.viz.plot_bem` shows the intersection",
        depth * 1e3,
        place(at)
    )]
    Crossing { at: Vec3, depth: f64 },
    #[error(
        "it coincides with the surface before it, which leaves no layer between them; is it the same surface?"
    )]
    Touching,
}

/// A position as it is written in a message.
fn place(position: &Vec3) -> String {
    format!("({:.1}, {:.1}, {:.1}) mm", position.x * 1e3, position.y * 1e3, position.z * 1e3)
}
