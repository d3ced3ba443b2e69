//! The `waveform` parameter.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::nearest_words;
use crate::framework::Build;
use crate::framework::parameters::{Angle, Frequency, Instant, NotNegative, Positive, Time};
use crate::signal::{Leader, Timing, Waveform, period_for};
use crate::values::BandChoice;

#[derive(Deserialize, JsonSchema)]
#[serde(tag = "shape", rename_all = "snake_case")]
pub(super) enum Shape {
    /// The value 1 at every sample.
    Constant,
    /// A Hamming window: 0.54 − 0.46 cos(2πk / (length − 1)) at its k-th sample, and 0 before and after.
    Hamming {
        /// The window's first sample.
        #[schemars(extend("default" = 0))]
        start: NotNegative<Instant>,
        /// The window's length. The default is the rest of the recording.
        length: Option<Positive<Instant>>,
    },
    /// A Gaussian pulse: exp(−(t − center)² / (2 sigma²)).
    Gaussian {
        /// The time of the pulse's peak.
        center: Instant,
        /// The pulse's standard deviation.
        sigma: Positive<Instant>,
    },
    /// An oscillation: cos(2π frequency (t − delay) + phase).
    Cosine {
        /// The cosine's frequency, which must be below half the sampling rate.
        frequency: NotNegative<Frequency>,
        /// The time by which the cosine is delayed.
        #[schemars(extend("default" = 0))]
        delay: Time,
        /// The cosine's phase at the time `delay`.
        #[schemars(extend("default" = 0))]
        phase: Angle,
    },
    /// The listed values, and 0 before and after.
    Samples {
        /// The waveform's values, one for each sample.
        #[schemars(length(min = 1))]
        values: Vec<f64>,
        /// The sample of the first value.
        #[schemars(extend("default" = 0))]
        start: NotNegative<Instant>,
    },
    /// Band-limited Gaussian noise with a root mean square of 1, drawn anew in each trial. It is 0 before `start` and
    /// from `end` on.
    Noise {
        /// The lowest and the highest frequency. The spectrum is flat between them.
        band: BandChoice,
        /// The first sample of the noise.
        #[schemars(extend("default" = 0))]
        start: NotNegative<Instant>,
        /// The end of the noise, which is exclusive. By default the noise continues through the last sample.
        end: Option<Positive<Instant>>,
        /// An earlier source with a noise waveform. This source is coherent with it at the frequencies where their
        /// bands overlap.
        follows: Option<Follows>,
    },
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Follows {
    /// The name of the source to follow.
    source: String,
    /// The coherence: the magnitude of the coherency, not squared. With no lag and identical bands, it equals the
    /// correlation.
    #[schemars(range(min = 0, max = 1), extend("default" = 1))]
    coherence: f64,
    /// The time by which this source lags the other.
    #[schemars(extend("default" = 0))]
    lag: Time,
}

impl Shape {
    /// Checks the shape against the recording and makes its waveform. `path` is where the parameter stands in its
    /// stage.
    pub(super) fn build(self, build: &mut Build, path: &str, timing: Timing, samples: usize) -> Waveform {
        let whole = |instant: Instant| instant.samples(timing).ceil() as usize;
        let mut check_span = |start: usize, length: usize| {
            let end = start.saturating_add(length.max(1));
            if end > samples {
                let message = format!("the waveform needs {end} samples, but the recording has {samples}");
                build.fault(path, message, "shorten the waveform, or raise `samples`");
            }
        };
        match self {
            Self::Constant => Waveform::Constant,
            Self::Noise { band, start, end, follows } => {
                let span = whole(*start)..end.map_or(samples, |end| whole(*end));
                check_span(span.start, span.len());
                if span.is_empty() && span.start < samples {
                    build.fault(&format!("{path}.end"), "the noise ends before it starts", "raise `end`");
                }
                let leader = follows.map(|Follows { source, coherence, lag }| {
                    let key = format!("{path}.follows.lag");
                    if timing.samples(lag.si()).abs() >= samples as f64 {
                        build.fault(
                            &key,
                            "the lag is not shorter than the recording",
                            "lower it, or raise `samples`",
                        );
                    } else if coherence == 0.0 {
                        build.idle(&[&key], "with `coherence: 0`", "remove it");
                    }
                    Leader { source, coherence, lag: timing.samples(lag.si()) }
                });
                let band = band.build(build, &format!("{path}.band"), timing.rate, period_for(samples));
                band.map_or(Waveform::Constant, |band| Waveform::Noise { band, span, leader })
            }
            Self::Hamming { start, length } => {
                let start = whole(*start);
                let length = length.map_or(samples.saturating_sub(start), |length| whole(*length));
                check_span(start, length);
                Waveform::Hamming { start, length }
            }
            Self::Samples { values, start } => {
                check_span(whole(*start), values.len());
                Waveform::Listed { start: whole(*start), values }
            }
            Self::Gaussian { center, sigma } => {
                let center = center.samples(timing);
                if !(0.0..=samples as f64).contains(&center) {
                    let message =
                        format!("the peak is at sample {center}, outside the recording of {samples}");
                    build.fault(&format!("{path}.center"), message, "move the peak, or raise `samples`");
                }
                Waveform::Gaussian { center, sigma: sigma.samples(timing).max(f64::MIN_POSITIVE) }
            }
            Self::Cosine { frequency, delay, phase } => {
                if frequency.si() >= timing.rate / 2.0 {
                    let message = format!(
                        "{} Hz is not below half the sampling rate of {} Hz",
                        frequency.si(),
                        timing.rate
                    );
                    build.fault(&format!("{path}.frequency"), message, "lower it, or raise `sampling_rate`");
                }
                if frequency.si() == 0.0 {
                    build.idle(&[&format!("{path}.delay")], "at the frequency 0", "remove it");
                }
                let cycles_per_sample = frequency.si() / timing.rate;
                Waveform::Cosine { cycles_per_sample, delay: timing.samples(delay.si()), phase: phase.si() }
            }
        }
    }
}

/// Checks the source that a waveform follows, if it follows one. `leaders` are the names of those that it may follow.
pub(super) fn check_leader(build: &mut Build, path: &str, waveform: &Waveform, leaders: &[String]) {
    if let Waveform::Noise { leader: Some(Leader { source, .. }), .. } = waveform
        && !leaders.contains(source)
    {
        let remedy = match nearest_words(source, leaders.iter().map(String::as_str)) {
            none if none.is_empty() => "list the leading source first".into(),
            nearest => format!("it can follow {nearest}"),
        };
        build.fault(
            path,
            format!("`{source}` is not an earlier source with exactly one noise waveform"),
            remedy,
        );
    }
}
