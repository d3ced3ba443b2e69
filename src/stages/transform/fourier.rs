use std::f64::consts::PI;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::average::averaged;
use crate::framework::parameters::{Frequency, Input, OneOrMore, Positive};
use crate::framework::{Build, Stage};
use crate::signal::{self, RankEffect, TimeMap};
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoiseEffect, PhasorNoise, SignalEffect, Transform};

/// A count of cycles this near to a whole number counts as whole: the frequency then leaks less than 0.2% into itself.
const WHOLE: f64 = 2e-3;
/// The search for a window of whole cycles gives up this many samples from the given length.
const FARTHEST_SUGGESTION: usize = 100_000;

/// Fourier transform: each channel's complex amplitude (phasor) at one or more frequencies.
///
/// A signal A cos(2πft + φ) becomes A exp(iφ), where t is measured from time zero, wherever the window starts. Trials
/// are concatenated, each with its own time zero. An estimator gives each dipole one position, and a complex moment at
/// each frequency.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Fourier {
    /// The time window of data to transform. It should contain a whole number of cycles.
    data: Input<Data>,
    /// The frequency or frequencies to keep, each below half the sampling rate.
    frequency: OneOrMore<Positive<Frequency>>,
    /// The taper (window function) applied to the samples.
    #[schemars(extend("default" = "none"))]
    taper: Taper,
    /// Whether to keep the Fourier coefficients of each trial, as a beamformer requires. Moments are then reported as
    /// the mean over trials.
    #[schemars(extend("default" = false))]
    per_trial: bool,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Taper {
    /// No taper: all samples have equal weight.
    None,
    /// A Hann taper. It does not need a whole number of cycles, but passes 1.5 times as much noise power.
    Hann,
}

/// Whether the window holds whole cycles of all frequencies. If not, a warning names the nearest length that does.
fn check_cycles(build: &mut Build, cycles: &[f64], samples: usize, rate: f64) -> bool {
    let is_whole = |length: &usize| {
        cycles
            .iter()
            .map(|cycles| cycles * *length as f64)
            .all(|count| count > 0.5 && (count - count.round()).abs() < WHOLE)
    };
    if !is_whole(&samples) {
        let nearest = (1..FARTHEST_SUGGESTION)
            .flat_map(|step| [samples.saturating_sub(step), samples + step])
            .find(is_whole);
        let window = nearest.map_or(String::new(), |length| {
            format!(
                "the nearest that does has {length} samples ({} ms); use that, or ",
                (length as f64 * 1e6 / rate).round() / 1e3
            )
        });
        build.warn(
            "frequency",
            format!("the window of {samples} samples does not hold a whole number of cycles"),
            format!("{window}add `taper: hann`"),
        );
    }
    is_whole(&samples)
}

impl Stage for Fourier {
    const TYPE: &'static str = "transform.fourier";
    const METHOD: &'static str = "Fourier coefficients at {frequency:list} were computed[<taper=hann> with a Hann \
        taper][<per_trial> for each trial]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let mut data = build.input(&self.data).clone();
        let span = data.whole_span(build)?;
        let timing = data.layout().time.timing();
        let frequencies: Arc<[f64]> = self.frequency.iter().map(|frequency| frequency.si()).collect();
        let cycles: Vec<f64> = frequencies
            .iter()
            .map(|&frequency| data.layout().time.cycles_per_sample(build, "frequency", frequency))
            .collect::<Option<_>>()?;
        let samples = span.len();
        let is_tapered = self.taper == Taper::Hann;
        // A frequency must lie this many cycles from zero, from its mirror image and from the others.
        let least = if is_tapered { 2.0 } else { 1.0 };
        let distances = |(index, &at): (usize, &f64)| {
            cycles[..index].iter().map(|other| (at - other).abs()).fold(at.min(1.0 - 2.0 * at), f64::min)
        };
        if cycles
            .iter()
            .enumerate()
            .map(distances)
            .any(|distance| distance * (samples as f64) < least - WHOLE)
        {
            let message = format!(
                "{samples} samples are too few to resolve these frequencies from zero, from half the \
                 sampling rate or from each other"
            );
            return build.refuse(
                "frequency",
                message,
                format!(
                    "they must be at least {:.3} Hz apart; use a longer window",
                    least * timing.rate / samples as f64
                ),
            );
        }
        let is_whole = !is_tapered && check_cycles(build, &cycles, samples, timing.rate);
        let noise = match (cycles.len(), is_whole) {
            (1, _) if is_whole || is_tapered => PhasorNoise::White,
            (_, true) => PhasorNoise::AsTheSamples,
            (_, false) => PhasorNoise::Correlated,
        };
        let taper: Vec<f64> =
            (0..samples)
                .map(|sample| {
                    if is_tapered { (PI * (sample as f64 + 0.5) / samples as f64).sin().powi(2) } else { 1.0 }
                })
                .collect();
        let first = timing.samples(timing.start) + span.start as f64;
        let map = build.derive((), move |()| {
            Ok(Arc::new(signal::Fourier::new(&cycles, first, &taper)) as Arc<dyn TimeMap>)
        });
        let trials = data.layout().time.trials();
        if trials == 1 {
            build.idle(&["per_trial"], "on a single trial", "remove it");
        } else if !self.per_trial {
            data = averaged(build, data, 1, trials);
        }
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Valid,
        };
        let data = data.transformed(build, Transform::Fourier { map, frequencies, noise }, effects);
        // The mean's phasors are small, and each estimator would otherwise draw all the trials again.
        Some(if self.per_trial { data } else { data.cached(build) })
    }
}
