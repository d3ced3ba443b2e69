//! The standard montages that ship with the program. Their figures come from MNE-Python (see NOTICE.md).

use super::read_electrodes;
use crate::forward::Montage;

macro_rules! tables {
    ($($name:literal),*) => {
        &[$(($name, include_bytes!(concat!("../../../assets/montages/", $name, ".tsv")))),*]
    };
}

const TABLES: &[(&str, &[u8])] = tables![
    "10-20",
    "10-10",
    "10-05",
    "biosemi32",
    "biosemi64",
    "biosemi128",
    "biosemi160",
    "biosemi256",
    "egi128",
    "egi256"
];

/// The montage of this name, in head coordinates and metres.
pub(crate) fn standard_montage(name: &str) -> Option<Montage> {
    let (_, table) = TABLES.iter().find(|(montage, _)| *montage == name)?;
    Some(
        read_electrodes(table, "tsv")
            .expect("a built-in table is valid")
            .montage
            .mapped(|position| position * 1e-3),
    )
}
