use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{Fif, Projector};
use crate::signal::{distant_fields, patterns_of, projection};
use crate::stages::data::Data;
use crate::stages::parameters::{FilePath, Input};
use crate::stages::{Build, Stage};

/// Signal-space projection: takes patterns out of the channels, and out of the lead field and the covariance alike.
///
/// Give `path`, `distant` or both.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Project {
    /// The data to project.
    data: Input<Data>,
    /// A FIF file with projectors. A channel that one does not name has no part in it.
    path: Option<FilePath>,
    /// Takes out the fields of distant sources.
    distant: Option<Distant>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Distant {
    /// The three uniform fields: homogeneous field correction.
    Uniform,
    /// Those, and the five uniform gradients.
    Gradient,
}

/// The data with stored projectors applied, if any of them concerns its channels.
pub(in crate::stages) fn without(build: &mut Build, data: Data, projectors: &[Projector]) -> Data {
    let patterns = patterns_of(projectors, &data.layout.sensors.names());
    if patterns.iter().all(|&weight| weight == 0.0) {
        return data;
    }
    let map = build.derive(&[], move |_| Ok(projection(&patterns)?));
    data.across_channels(build, map)
}

impl Stage for Project {
    const TYPE: &'static str = "transform.project";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let (names, placement) = (data.sensor_channels(build)?.names(), &data.layout.placement);
        let mut stored = DMatrix::zeros(names.len(), 0);
        if let Some(path) = &self.path {
            stored = build.read("path", path, |bytes| {
                let patterns = Some(patterns_of(&Fif::parse(bytes)?.projectors()?, &names));
                patterns
                    .filter(|patterns| patterns.iter().any(|&weight| weight != 0.0))
                    .ok_or("it has no projector on any of the data's channels".into())
            })?;
        } else if self.distant.is_none() {
            return build.refuse("", "there is nothing to project out", "add `path` or `distant`");
        }
        let count = self.distant.map_or(0, |distant| [3, 8][distant as usize]);
        let distant = distant_fields(&placement.array.sensors, placement.head.conductor.extent().0)
            .columns(0, count)
            .into_owned();
        if count > 0 && distant.amax() == 0.0 {
            build.warn_if_always(
                "distant",
                "gradiometers see no uniform field".into(),
                "use `distant: gradient`",
            );
        }
        let measurement = data.measurement;
        let map = build.derive(&[measurement.id()], move |at| {
            let distant = at.get(measurement)?.in_channels(distant.clone());
            Ok(projection(&DMatrix::from_iterator(
                names.len(),
                stored.ncols() + count,
                stored.iter().chain(&distant).copied(),
            ))?)
        });
        Some(data.clone().across_channels(build, map))
    }
}
