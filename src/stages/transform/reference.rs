use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::Deserialize;

use super::names::named;
use crate::forward::ChannelIndex;
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, CaveatKind, Stage};
use crate::linalg::symmetric_power;
use crate::signal::RankEffect;
use crate::values::Data;
use crate::values::data::{
    AuxiliaryData, Bound, Effects, MappedChannels, NoiseEffect, SignalEffect, Transform,
};

/// With fewer samples than this for each reference, the regression takes over a tenth of whatever it is fitted to.
const SAMPLES_PER_REFERENCE: usize = 10;

/// Sets the EEG reference, or regresses reference channels out of the other channels.
///
/// Give `to` or `channels`. With `to`, the EEG is re-referenced to the mean of the named electrodes. No estimate
/// depends on this choice, because estimators always apply the average reference.
///
/// With `channels`, the part of each channel that the reference channels predict is subtracted, and the reference
/// channels are dropped. They must be channels of the data, such as sensors far from the head that were added with
/// `sensors.join`. The regression weights are fitted by least squares in each realization, after subtracting the means.
/// MEG references are regressed only out of MEG channels, and EEG references only out of EEG channels. The lead field
/// and noise covariance are transformed in the same way.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Reference {
    /// The data to re-reference or clean.
    data: Input<Data>,
    /// The EEG reference: `average`, or the names of one or more electrodes.
    to: Option<OneOrMore<String>>,
    /// The names of the reference channels. The wildcard `*` matches any characters.
    channels: Option<OneOrMore<String>>,
    /// The data to fit the regression weights to, such as an empty-room recording. The default is `data` itself, in
    /// which case any part of the signal that correlates with the reference channels is removed too.
    from: Option<Input<Data>>,
}

/// The data with its electrodes against the mean of those with these `names`.
fn referred(build: &mut Build, data: Data, names: &[String]) -> Option<Data> {
    let sensors = data.layout().channels.sensors().clone();
    let electrodes = sensors.electrode_rows();
    if electrodes.is_empty() {
        return build.refuse(
            "to",
            "the data has no electrodes",
            "remove the stage, or use `channels` to regress out reference channels",
        );
    } else if names == ["average"] {
        return data.average_referenced(build);
    }
    let is_named = named(build, "to", names, &sensors);
    let references: Vec<usize> = (0..sensors.count()).filter(|&row| is_named[row]).collect();
    references.first()?;
    if let Some(coil) =
        references.iter().map(|&row| &sensors.channels[row]).find(|channel| !channel.is_electrode())
    {
        return build.refuse(
            "to",
            format!("`{}` is not an electrode", coil.name),
            "name electrodes, or `average`",
        );
    }
    let map = build.derive((), move |()| {
        let mut map = DMatrix::identity(sensors.count(), sensors.count());
        for &row in &electrodes {
            references.iter().for_each(|&column| map[(row, column)] -= (references.len() as f64).recip());
        }
        Ok(map)
    });
    let effects = Effects {
        noise: NoiseEffect::Follows,
        rank: RankEffect::Projected,
        signal: SignalEffect::Follows,
        bound: Bound::Valid,
    };
    Some(data.transformed(build, Transform::AcrossChannels(map, MappedChannels::Same), effects))
}

impl Stage for Reference {
    const TYPE: &'static str = "transform.reference";
    const METHOD: &'static str = "[<to=average>the EEG was re-referenced to the average|the EEG was re-referenced to \
        {to:names}|the reference channels {channels:names} were regressed out[, with weights fitted to \
        {from}]]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone();
        data.sensor_channels(build)?;
        match (&self.to, &self.channels) {
            (Some(_), None) if self.from.is_some() => build.refuse(
                "from",
                "`from` applies only to regression with `channels`, not to `to`",
                "remove this key",
            ),
            (Some(names), None) => referred(build, data, names),
            (None, Some(names)) => self.regressed(build, data, names),
            _ => build.refuse(
                "",
                "the stage needs exactly one of `to` and `channels`",
                "for EEG, write `to: average`",
            ),
        }
    }
}

impl Reference {
    fn regressed(&self, build: &mut Build, data: Data, names: &[String]) -> Option<Data> {
        let sensors = data.layout().channels.sensors().clone();
        let count = sensors.count();
        let is_reference = named(build, "channels", names, &sensors);
        let (references, kept): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|&channel| is_reference[channel]);
        references.first()?;
        if kept.is_empty() {
            return build.refuse(
                "channels",
                "every channel is a reference, so none is left",
                "name fewer reference channels",
            );
        }
        let is_predicted = |&row: &usize| {
            sensors.channels[row].is_electrode() == sensors.channels[references[0]].is_electrode()
        };
        let predicted =
            DVector::from_iterator(kept.len(), kept.iter().map(|row| f64::from(is_predicted(row))));
        if !references.iter().all(is_predicted) || predicted.max() == 0.0 {
            let message = "MEG references can be regressed only out of MEG channels, and EEG references \
                 only out of EEG channels";
            return build.refuse(
                "channels",
                message,
                "name either MEG or EEG references, and keep some other channels of that modality",
            );
        }
        let key = if self.from.is_some() { "from" } else { "data" };
        let from = AuxiliaryData::new(build, key, self.from.as_ref().unwrap_or(&self.data), data.layout())?;
        let message = format!(
            "{} samples are too few to fit the regression weights of {} reference channels",
            from.layout.time.columns(),
            references.len()
        );
        let remedy = "use more samples or trials, or fewer reference channels";
        if from.layout.time.columns() <= references.len() + 1 {
            return build.refuse(key, message, remedy);
        } else if from.layout.time.columns() < SAMPLES_PER_REFERENCE * references.len() {
            build.caveat(CaveatKind::ShortData, message, remedy);
        }
        let channels = MappedChannels::Only(kept.iter().copied().map(ChannelIndex).collect());
        let map = build.derive(from, move |from| {
            let scatter = from.scatter(count, true).select_columns(&references);
            let among = scatter.select_rows(&references);
            // Each reference is brought to unit size, so that its unit does not decide what counts as rounding error.
            let scales =
                among.diagonal().map(|energy| if energy > 0.0 { energy.sqrt().recip() } else { 0.0 });
            let scales = DMatrix::from_diagonal(&scales);
            let weights = scatter.select_rows(&kept)
                * &scales
                * symmetric_power(&(&scales * among * &scales), -1.0)
                * scales;
            let mut map = DMatrix::identity(count, count).select_rows(&kept);
            references.iter().zip(weights.column_iter()).for_each(|(&reference, weights)| {
                map.set_column(reference, &-weights.component_mul(&predicted))
            });
            Ok(map)
        });
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: data.bound_if_fitted_to(
                build.input(self.from.as_ref().unwrap_or(&self.data)),
                "the regression on the reference channels",
            ),
        };
        let regressed = data.clone().transformed(build, Transform::AcrossChannels(map, channels), effects);
        regressed.check_signal_kept(
            build,
            &data,
            "move the reference sensors away from the head, or set `from` to an empty-room recording",
        );
        Some(regressed)
    }
}
