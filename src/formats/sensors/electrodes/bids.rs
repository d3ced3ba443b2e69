//! BIDS's `coordsystem.json`, which says how to read the `electrodes.tsv` beside it.

use std::cmp::Reverse;

use serde_json::Value;

use super::landmark;
use crate::formats::parsing::binary::LARGEST_VALUE;
use crate::formats::parsing::length_unit::length_unit;
use crate::formats::{FileError, Unit, damaged, decode};
use crate::geometry::Vec3;

const TABLE: &str = "electrodes.tsv";
const SIDECAR: &str = "coordsystem.json";
/// The systems whose x points to the nose, and y to the left, in lower case.
const TO_THE_NOSE: [&str; 5] = ["ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa"];
/// The systems that are head coordinates as MNE has them.
const OF_THE_HEAD: [&str; 4] = ["captrak", "elektaneuromag", "neuromagelektamegin", "chietiitab"];

pub(crate) struct CoordinateSystem {
    pub(crate) name: String,
    pub(crate) unit: Option<Unit>,
    /// The nasion and the left and the right ear's points, in the electrodes' system and unit.
    pub(crate) landmarks: Option<[Vec3; 3]>,
}

/// The sidecar of the `table` among the `names` of the files in its folder. No entity of its name, such as `ses-1`, has
/// another value than in the table's. Of several such, it shares the most with the table, and has the fewest others.
pub(crate) fn sidecar_among(table: &str, names: impl Iterator<Item = String>) -> Option<String> {
    let entities = |name: &str, ending: &str| -> Option<Vec<String>> {
        let name = name.to_lowercase();
        Some(
            name.strip_suffix(ending)?.split('_').filter(|part| !part.is_empty()).map(String::from).collect(),
        )
    };
    let of_table = entities(table, TABLE)?;
    let fitting = names.filter_map(|name| {
        let (shared, others): (Vec<_>, Vec<_>) =
            entities(&name, SIDECAR)?.into_iter().partition(|one| of_table.contains(one));
        let key = |entity: &String| entity.split('-').next().map(String::from);
        // A sidecar for some other space describes other electrodes' positions.
        let is_foreign =
            |one: &String| one.starts_with("space-") || of_table.iter().any(|other| key(other) == key(one));
        (!others.iter().any(is_foreign)).then_some(((shared.len(), Reverse(others.len())), name))
    });
    fitting.max().map(|(_, name)| name)
}

impl CoordinateSystem {
    /// Gives None if the file says nothing of EEG.
    pub(crate) fn read(bytes: &[u8]) -> Result<Option<Self>, FileError> {
        let json: Value = serde_json::from_str(&decode(bytes)?)
            .map_err(|error| damaged!("it is not valid JSON ({error})"))?;
        let system = |of: &str| json[format!("{of}CoordinateSystem")].as_str();
        let unit = |of: &str| length_unit(&json[format!("{of}CoordinateUnits")].as_str()?.to_lowercase());
        let Some(name) = system("EEG") else { return Ok(None) };
        let landmarks_of = |of: &str| {
            let scale =
                unit(of).zip(unit("EEG")).map_or(1.0, |(own, usual)| own.to_si(1.0) / usual.to_si(1.0));
            let points = json[format!("{of}Coordinates")]
                .as_object()
                .filter(|_| system(of).is_none_or(|own| own == name))?;
            let point = |wanted: usize| {
                let (_, point) = points
                    .iter()
                    .find(|(name, _)| landmark(name).is_some_and(|(found, _)| found == wanted))?;
                let point = Vec3::from(serde_json::from_value::<[f64; 3]>(point.clone()).ok()?);
                (point.amax() < LARGEST_VALUE).then(|| point * scale)
            };
            Some([point(0)?, point(1)?, point(2)?])
        };
        let landmarks = landmarks_of("AnatomicalLandmark").or_else(|| landmarks_of("Fiducials"));
        Ok(Some(Self { name: name.into(), unit: unit("EEG"), landmarks }))
    }

    pub(crate) fn has_x_to_the_nose(&self) -> bool {
        TO_THE_NOSE.contains(&&*self.name.to_lowercase())
    }

    /// Whether the nasion and the ears define it. The others are those of an MRI or a template, or are not named.
    pub(crate) fn is_of_the_head(&self) -> bool {
        self.has_x_to_the_nose() || OF_THE_HEAD.contains(&&*self.name.to_lowercase())
    }
}
