//! Helmets that ship with the program. Their figures come from MNE-Python (see NOTICE.md).

use super::{Coils, read_sensor_table};
use crate::forward::Sensors;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Helmet {
    Neuromag306,
    Ctf275,
    Ctf151,
}

impl Helmet {
    /// The channels with their built-in coils.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn sensors(self) -> Sensors {
        self.with_coils(&Coils::default())
    }

    /// The channels in the device's own coordinates, with their coil types looked up among `coils`.
    pub(crate) fn with_coils(self, coils: &Coils) -> Sensors {
        let table: &[u8] = match self {
            Self::Neuromag306 => include_bytes!("../../../assets/helmets/neuromag306.tsv"),
            Self::Ctf275 => include_bytes!("../../../assets/helmets/ctf275.tsv"),
            Self::Ctf151 => include_bytes!("../../../assets/helmets/ctf151.tsv"),
        };
        let rows = read_sensor_table(table, None).expect("a built-in table is valid").value;
        let channels = rows.iter().map(|row| row.channel(coils).expect("a built-in channel is valid"));
        Sensors::of(channels.collect())
    }
}
