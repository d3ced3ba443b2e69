use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Flow, Halt};
use crate::formats::{Fif, unsuitable};
use crate::forward::{Sensors, harmonic_fields, terms_up_to};
use crate::framework::parameters::{FilePath, Input};
use crate::framework::{Build, Stage};
use crate::linalg::{Columns, symmetric_eigen};
use crate::signal::{NothingLeft, Projector, distant_fields, patterns_of, span_of};
use crate::values::Data;
use crate::values::data::{AuxiliaryData, concerns, without, without_computed};

/// The default of `components`, as in MNE-Python.
const USUAL_COMPONENTS: usize = 2;
/// A component with less than this share of the first one's energy is rounding error.
const ROUNDING: f64 = 1e-13;

/// Signal-space projection (SSP) and homogeneous field correction (HFC).
///
/// It projects topographies out of the data, the lead field and the noise covariance. Give any of `path`, `distant` and
/// `from`. As in MNE-Python, the new projectors and all earlier ones are combined into one projection.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Project {
    /// The data to project.
    data: Input<Data>,
    /// A FIF file with SSP projectors. A projector does not affect channels that it does not list.
    path: Option<FilePath>,
    /// Which fields of distant sources to project out. A number L is the order of the harmonic field correction, which
    /// has L (L + 2) components (Tierney et al. 2022): 1 is `uniform`, and 2 is `gradient`.
    distant: Option<DistantChoice>,
    /// Data from which to compute projectors, such as an empty-room recording. They are its leading principal
    /// components, computed in each realization without subtracting the mean.
    from: Option<Input<Data>>,
    /// With `from`, the number of projectors for each channel type. The default is 2.
    #[schemars(range(min = 1, max = 100))]
    components: Option<usize>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(untagged)]
enum DistantChoice {
    Named(Distant),
    Order(#[schemars(range(min = 1, max = 8))] usize),
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Distant {
    /// The three uniform fields: homogeneous field correction.
    Uniform,
    /// The three uniform fields and the five uniform gradients.
    Gradient,
}

impl Project {
    /// The leading principal components of each channel type.
    fn computed(
        &self,
        build: &mut Build,
        input: &Input<Data>,
        sensors: &Arc<Sensors>,
    ) -> Option<Flow<Vec<Projector>>> {
        let from = AuxiliaryData::new(build, "from", input, build.input(&self.data).layout())?;
        let count = self.components.unwrap_or(USUAL_COMPONENTS);
        let rows_of = |kind| {
            (0..).zip(sensors.kinds()).filter(|(_, of_row)| *of_row == kind).map(|(row, _)| row).collect()
        };
        let groups: Vec<Vec<usize>> = sensors.present_kinds().map(rows_of).collect();
        if let Some(channels) = groups.iter().map(Vec::len).find(|&channels| channels <= count) {
            let message = format!(
                "projecting out {count} components leaves nothing of a channel type with {channels} channels"
            );
            return build.refuse("components", message, "lower `components`");
        } else if from.layout.time.columns() < count {
            let message =
                format!("{} samples are too few to compute {count} components", from.layout.time.columns());
            return build.refuse("from", message, "use more samples or trials");
        }
        let names = sensors.names();
        Some(build.derive(from, move |from| {
            let scatter = from.scatter(names.len(), false);
            let mut projectors = Vec::new();
            for rows in &groups {
                let (energies, axes) = symmetric_eigen(&scatter.select_rows(rows).select_columns(rows));
                if energies[count - 1] <= ROUNDING * energies[0] {
                    let message = format!(
                        "the data in `from` has rank below {count} for one channel type; lower `components`"
                    );
                    return Err(Halt::failed(message));
                }
                let named = |axis: usize| {
                    rows.iter()
                        .zip(&axes.column(axis))
                        .map(|(&row, &weight)| (names[row].clone(), weight))
                        .collect()
                };
                projectors.extend((0..count).map(named).map(Projector));
            }
            Ok(projectors)
        }))
    }
}

impl Stage for Project {
    const TYPE: &'static str = "transform.project";
    const METHOD: &'static str = "signal-space projection (SSP; @uusitalo1997) removed [&the projectors from \
        {path:file}|<distant>[<distant=1>{>uniform}|<distant=uniform>{>uniform}|harmonic fields up to \
        order [<distant=gradient>2|{distant}] (@tierney2022)]|the [{components}|2] leading spatial \
        components of {from} for each channel type]";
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
                    .ok_or_else(|| unsuitable!("it has no projector on any of the data's channels"))
            })?;
        } else if self.distant.is_none() && self.from.is_none() {
            return build.refuse("", "there is nothing to project out", "add `path`, `distant` or `from`");
        }
        if let Some(distant) = self.distant {
            data.layout().placement.array.need_compensation(build)?;
            let center = data.layout().placement.head.conductor.extent().0;
            let coils = sensors.magnetic_rows().len();
            let fields = match distant {
                _ if coils == 0 => {
                    return build.refuse(
                        "distant",
                        "`distant` applies only to MEG channels, and the data has none",
                        "remove this key",
                    );
                }
                DistantChoice::Named(named) => {
                    distant_fields(sensors, center).columns(0, [3, 8][named as usize]).into_owned()
                }
                DistantChoice::Order(order) if terms_up_to(order) >= coils => {
                    let message = format!(
                        "this order has {} components, but there are only {coils} MEG channels",
                        terms_up_to(order)
                    );
                    return build.refuse("distant", message, "lower the order");
                }
                DistantChoice::Order(order) => {
                    // On a cap the higher orders are much alike, and a projection would take some for the same.
                    let mut fields = harmonic_fields(sensors, center, 0, order);
                    fields.orthonormalize();
                    fields.clone()
                }
            };
            if fields.amax() == 0.0 {
                build.warn_if_always(
                    "distant",
                    "gradiometers are insensitive to uniform fields, so nothing is projected out".into(),
                    "use `distant: gradient`",
                );
            }
            let named =
                fields.column_iter().map(|field| names.iter().cloned().zip(field.iter().copied()).collect());
            projectors.extend(named.map(Projector));
        }
        let stated = [&data.layout().channels.projectors().stated, &projectors[..]].concat();
        if let Err(lost) = span_of(&patterns_of(&stated, &names)) {
            return build.refuse("", lost.cause(), NothingLeft::REMEDY);
        }
        let data = without(build, data.clone(), &projectors);
        let Some(from) = &self.from else {
            build.idle(&["components"], "without `from`", "remove it");
            return Some(data);
        };
        let computed = self.computed(build, from, sensors)?;
        let bound = data.bound_if_fitted_to(build.input(from), "the projection");
        let projected = without_computed(build, data.clone(), computed, bound);
        projected.check_signal_kept(
            build,
            &data,
            "set `from` to data without the sources, such as a baseline or an empty-room recording",
        );
        Some(projected)
    }
}
