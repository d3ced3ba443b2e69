//! Turns the rows of a file's sensors into channels with their coils.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use nalgebra::Matrix3;

use super::{SensorRow, read_coil_definitions};
use crate::formats::{FileError, unsuitable};
use crate::forward::{Channel, Coil};
use crate::geometry::{Vec3, tangents};

/// How far two of a coil's axes may be from a right angle, as a cosine: about 2°.
const SKEW: f64 = 0.035;
/// An axis that is no longer than this is zero but for rounding, and so has no direction.
const SHORTEST_AXIS: f64 = 1e-12;

/// The coils by type number, with the accurate integration rules of MNE-Python's `coil_def.dat` (see NOTICE.md).
static LISTED: LazyLock<BTreeMap<u32, Coil>> = LazyLock::new(|| {
    read_coil_definitions(include_bytes!("../../../assets/coils.dat")).expect("the built-in coils are valid")
});

/// Where a file's channels get their coils.
#[derive(Default)]
pub(crate) struct Coils {
    /// The coil of each row that has no coil type.
    pub(crate) default: Option<Arc<Coil>>,
    /// A user's own coils by type number, which come before the built-in ones.
    pub(crate) defined: BTreeMap<u32, Coil>,
}

impl Coils {
    /// The type numbers that are built in, by system.
    pub(crate) const NUMBERS: &str = "2 (Neuromag-122), 2000 (point), 3012-3015 and 3022-3025 (Vectorview), \
        4001-4005 (4D Magnes), 5001-5004 (CTF), 6001-6002 (KIT), 7001-7004 (BabySQUID and BabyMEG), 7501-7503 (Artemis), \
        8001, 8002, 8101 and 8201 (OPM), 9001 (KRISS), 9101-9102 (Compumedics)";

    pub(crate) fn numbered(&self, number: u32) -> Option<Coil> {
        let built_in = || Coil::from_dimensions(number).or_else(|| LISTED.get(&number).cloned());
        let mut coil = self.defined.get(&number).cloned().or_else(built_in)?;
        coil.number = Some(number);
        Some(coil)
    }
}

impl SensorRow {
    /// The channel that this row describes.
    pub(crate) fn channel(&self, coils: &Coils) -> Result<Channel, FileError> {
        let coil = match (self.coil_type, &coils.default) {
            (Some(number), _) => Arc::new(coils.numbered(number).ok_or_else(|| {
                unsuitable!(
                    "the coil type {number} is not known; give `coil_definitions`, or use one of {}",
                    Coils::NUMBERS
                )
            })?),
            (None, Some(coil)) => coil.clone(),
            (None, None) => {
                return Err(unsuitable!("it has no coil type; add a `coil_type` column or the `coil` key"));
            }
        };
        let unit = |name: &str, axis: [f64; 3]| {
            Vec3::from(axis)
                .try_normalize(SHORTEST_AXIS)
                .ok_or_else(|| unsuitable!("its axis `{name}` has zero length"))
        };
        let normal = unit("ez", self.normal)?;
        // Files leave the other axes zero for a coil that has no direction.
        let [ex, ey] = match self.in_plane.filter(|axes| *axes != [[0.0; 3]; 2]) {
            Some([ex, ey]) => [unit("ex", ex)?, unit("ey", ey)?],
            None if coil.has_direction() => {
                return Err(unsuitable!(
                    "a planar gradiometer needs its gradient direction; add the columns ex_x to ey_z"
                ));
            }
            None => tangents(&normal),
        };
        if [ex.dot(&ey), ex.dot(&normal), ey.dot(&normal)].iter().any(|cosine| cosine.abs() > SKEW) {
            return Err(unsuitable!(
                "its axes ex, ey and ez are not at right angles; check the order of the columns"
            ));
        }
        let axes = Matrix3::from_columns(&[ex, ey, normal]);
        Ok(Channel::new(self.name.clone(), self.position.into(), axes, coil))
    }
}
