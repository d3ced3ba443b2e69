use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{Fif, Projector};
use crate::signal::{distant_fields, patterns_of, projection};
use crate::stages::data::Data;
use crate::stages::parameters::{FilePath, Input};
use crate::stages::{Build, Stage};

/// Signal-space projection: takes patterns out of the channels, and out of the lead field and the covariance alike.
///
/// Give `path`, `distant` or both. As in MNE, these patterns and all that were projected out before form one projection.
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

fn concerns(projectors: &[Projector], channels: &[String]) -> bool {
    patterns_of(projectors, channels).iter().any(|&weight| weight != 0.0)
}

/// The data with these projectors applied, if any of them concerns its channels.
///
/// Projecting out one pattern after another would bring back part of the first, unless the two are orthogonal. So the
/// projection is that of the earlier patterns and the new ones together.
pub(in crate::stages) fn without(build: &mut Build, mut data: Data, projectors: &[Projector]) -> Data {
    let names = data.layout.sensors.names();
    if !concerns(projectors, &names) {
        return data;
    }
    data.layout.projectors = [&data.layout.projectors, projectors].concat().into();
    let patterns = patterns_of(&data.layout.projectors, &names);
    let map = build.derive(&[], move |_| Ok(projection(&patterns)?));
    data.across_channels(build, map)
}

impl Stage for Project {
    const TYPE: &'static str = "transform.project";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let sensors = data.sensor_channels(build)?;
        let names = sensors.names();
        let mut projectors = Vec::new();
        if let Some(path) = &self.path {
            projectors = build.read("path", path, |bytes| {
                Some(Fif::parse(bytes)?.projectors()?)
                    .filter(|projectors| concerns(projectors, &names))
                    .ok_or("it has no projector on any of the data's channels".into())
            })?;
        } else if self.distant.is_none() {
            return build.refuse("", "there is nothing to project out", "add `path` or `distant`");
        }
        if let Some(distant) = self.distant {
            let fields = distant_fields(sensors, data.layout.placement.head.conductor.extent().0);
            let fields = fields.columns(0, [3, 8][distant as usize]);
            if fields.amax() == 0.0 {
                build.warn_if_always(
                    "distant",
                    "gradiometers see no uniform field".into(),
                    "use `distant: gradient`",
                );
            }
            let named =
                fields.column_iter().map(|field| names.iter().cloned().zip(field.iter().copied()).collect());
            projectors.extend(named.map(Projector));
        }
        Some(without(build, data.clone(), &projectors))
    }
}
