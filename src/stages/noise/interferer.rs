use std::f64::consts::{SQRT_2, TAU};

use nalgebra::DMatrix;
use rand_distr::{Distribution, StandardUniform};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{gaussian::power_law, outside_patterns, receiver};
use crate::engine::Random;
use crate::forward::Sensors;
use crate::framework::parameters::{Direction, Field, Frequency, Input, NotNegative, Position, Positive, mm};
use crate::framework::{Build, Stage};
use crate::geometry::Vec3;
use crate::signal::{
    Bump, Colour, Pulses, RankEffect, TemporalCovariance, add_white_noise, line_covariance,
    magnetic_dipole_field, period_for,
};
use crate::values::data::{Bound, Effects, NoiseOrigin, NoiseTerm, Untouched};
use crate::values::{BandChoice, Data, plausible};

/// Nearer to a coil or to the array's centre than this, in metres, the coils' integration points or the level mean little.
const NEAREST: f64 = 0.01;

/// Interference from a magnetic dipole near the array: a sinusoid, noise, a heartbeat or blinks.
///
/// Give one of `frequency`, `band` and `exponent`, or an `artefact`. The time course is drawn anew for each trial. The
/// dipole is fixed relative to the sensor array, and does not affect EEG channels. The data also needs some sensor
/// noise, such as `noise.white`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Interferer {
    /// The data to add the noise to.
    data: Input<Data>,
    /// A preset artefact. It sets the position, orientation, field and rate, which the other keys can override.
    artefact: Option<Artefact>,
    /// The dipole's position. It is required without an `artefact`.
    position: Option<Position>,
    /// The direction of the magnetic moment. Without an `artefact`, the default points at the array's centre.
    orientation: Option<Direction>,
    /// The root mean square magnitude of the field at the array's centre, which is the mean of the MEG channel
    /// positions. It is required without an `artefact`.
    field: Option<NotNegative<Field>>,
    /// The frequency of a sinusoid with random phase; or the repetition rate of an `artefact`.
    frequency: Option<Positive<Frequency>>,
    /// The lower and upper frequency of band-limited Gaussian noise, whose spectrum is flat between them.
    band: Option<BandChoice>,
    /// The exponent α of Gaussian noise with a 1/f^α power spectrum; 0 is white noise.
    #[schemars(range(min = 0, max = 4))]
    exponent: Option<f64>,
    /// With `exponent`, the frequency below which the power spectrum is flat.
    #[schemars(extend("default" = "1 Hz"))]
    knee: Positive<Frequency>,
}

/// Positions are relative to the head's centre, with x to the right, y to the front and z up.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Artefact {
    /// P, QRS and T waves at 1.1 Hz, from a dipole at [−30, 40, −300] mm along [0, 1, 0], with a `field` of 150 fT.
    Heartbeat,
    /// Pulses of about 250 ms at 0.25 Hz, from a dipole at [0, 75, −45] mm along [1, 0, 0], with a `field` of 150 fT.
    Blink,
}

/// The default `field` of an artefact, in T. Its peaks are then about 1 pT.
const ARTEFACT_FIELD: f64 = 150e-15;

impl Artefact {
    /// The place from the head's centre, the orientation, and the rate in Hz.
    fn defaults(self) -> (Vec3, Vec3, f64) {
        match self {
            Self::Heartbeat => (Vec3::new(-0.03, 0.04, -0.3), Vec3::y(), 1.1),
            Self::Blink => (Vec3::new(0.0, 0.075, -0.045), Vec3::x(), 0.25),
        }
    }

    /// The height, the time and the width of each Gaussian part of a pulse, in seconds.
    fn bumps(self) -> &'static [(f64, f64, f64)] {
        match self {
            Self::Heartbeat => &[
                (0.1, -0.17, 0.025),
                (-0.15, -0.025, 0.008),
                (1.0, 0.0, 0.01),
                (-0.25, 0.025, 0.008),
                (0.3, 0.27, 0.045),
            ],
            Self::Blink => &[(1.0, 0.0, 0.04), (0.6, 0.08, 0.07)],
        }
    }
}

/// A time course with a mean square of 1.
enum Wave {
    /// A tone, with its frequency in cycles per sample.
    Tone(f64),
    /// Gaussian noise, which is white without a colour.
    Noise(Option<Colour>),
    Pulses(Pulses),
}

impl Wave {
    fn covariance(&self, samples: usize) -> Option<TemporalCovariance> {
        match self {
            Self::Tone(cycles) => Some(line_covariance(samples, *cycles)),
            Self::Noise(colour) => colour.as_ref().map(|colour| colour.covariance(samples)),
            Self::Pulses(pulses) => Some(pulses.covariance(samples)),
        }
    }

    /// One trial, as a row.
    fn draw(&self, samples: usize, random: &mut Random) -> DMatrix<f64> {
        let phase: f64 = StandardUniform.sample(random);
        let mut row = DMatrix::from_fn(1, samples, |_, sample| match self {
            Self::Tone(cycles) => SQRT_2 * (TAU * (cycles * sample as f64 + phase)).cos(),
            Self::Pulses(pulses) => pulses.at(sample, phase),
            Self::Noise(_) => 0.0,
        });
        match self {
            Self::Noise(Some(colour)) => row = colour.draw(1, samples, random),
            Self::Noise(None) => add_white_noise(&mut row, &[1.0], random),
            _ => {}
        }
        row
    }
}

impl Interferer {
    fn wave(&self, build: &mut Build, data: &Data, samples: usize) -> Option<Wave> {
        let rate = data.layout().time.timing().rate;
        if self.exponent.is_none() {
            build.idle(&["knee"], "without `exponent`", "remove it");
        }
        match (self.artefact, self.frequency.map(|frequency| frequency.si()), self.band, self.exponent) {
            (Some(artefact), frequency, None, None) => {
                let cycles = data.layout().time.cycles_per_sample(
                    build,
                    "frequency",
                    frequency.unwrap_or(artefact.defaults().2),
                )?;
                let bump = |&(height, time, width): &(f64, f64, f64)| Bump {
                    height,
                    center: time * rate,
                    width: width * rate,
                };
                Some(Wave::Pulses(Pulses::new(artefact.bumps().iter().map(bump).collect(), cycles.recip())))
            }
            (None, Some(frequency), None, None) => {
                data.layout().time.cycles_per_sample(build, "frequency", frequency).map(Wave::Tone)
            }
            (None, None, Some(band), None) => {
                let period = period_for(samples);
                let bins = band.build(build, "band", rate, period)?.bins(period);
                let power =
                    |cycles: f64| f64::from(bins.contains(&((cycles * period as f64).round() as usize)));
                Some(Wave::Noise(Some(Colour::new(samples, power))))
            }
            (None, None, None, Some(exponent)) => {
                Some(Wave::Noise(power_law(build, data, samples, exponent, self.knee.si())))
            }
            (None, None, None, None) => build.refuse(
                "",
                "the interferer has no time course",
                "add `frequency`, `band`, `exponent` or `artefact`",
            ),
            _ => build.refuse(
                "",
                "the interferer has more than one time course",
                "keep one of `frequency`, `band` and `exponent`; an `artefact` takes only a `frequency`",
            ),
        }
    }

    /// The dipole's position, and its moment in the unit of [`magnetic_dipole_field`].
    fn dipole(&self, build: &mut Build, data: &Data) -> Option<(Vec3, Vec3)> {
        let placement = &data.layout().placement;
        let usual = self.artefact.map(Artefact::defaults);
        let position = self
            .position
            .map(Position::si)
            .or(usual.map(|usual| placement.head.conductor.extent().0 + usual.0));
        let field = self.field.map(|field| field.si()).or(usual.map(|_| ARTEFACT_FIELD));
        let (Some(position), Some(field)) = (position, field) else {
            let key = if position.is_none() { "position" } else { "field" };
            return build.refuse(
                "",
                format!("the interferer lacks `{key}`"),
                "add it, or name an `artefact`",
            );
        };
        plausible::MAINS.check(build, "the `field`", field);
        let sensors = &placement.array.sensors;
        let coils = sensors.magnetic_rows();
        if coils.is_empty() {
            return build.refuse(
                "data",
                "the interferer affects only MEG channels, and the data has none",
                "remove the stage",
            );
        }
        let center =
            coils.iter().map(|&row| sensors.channels[row].position).sum::<Vec3>() / coils.len() as f64;
        let places =
            sensors.coils().iter().flat_map(|coil| coil.points().map(|(at, _)| at)).collect::<Vec<_>>();
        let gap =
            places.iter().chain([&center]).map(|at| (at - position).norm()).fold(f64::INFINITY, f64::min);
        if gap < NEAREST {
            let message =
                format!("the interferer is only {} from an MEG sensor or from the array's centre", mm(gap));
            return build.refuse("position", message, format!("keep it at least {} away", mm(NEAREST)));
        }
        let along =
            self.orientation.map(Direction::unit).or(usual.map(|usual| usual.1)).unwrap_or(center - position);
        Some((position, along * (field / magnetic_dipole_field(along, center - position).norm())))
    }
}

impl Stage for Interferer {
    const TYPE: &'static str = "noise.interferer";
    const METHOD: &'static str = "[<artefact=heartbeat>a simulated cardiac artefact|<artefact=blink>a simulated blink \
        artefact|interference] from a magnetic dipole[ at {position}][ along {orientation}] was added[, \
        with a field of {field} (root mean square) at the centre of the array][<artefact>[, at a rate \
        of {frequency}]|, as a {frequency} tone|, as Gaussian noise of {band:range}|<exponent=0>, as \
        white Gaussian noise|, as Gaussian noise with {>spectrum}]";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, samples) = receiver(build, &self.data)?;
        let wave = self.wave(build, &data, samples);
        let (position, moment) = self.dipole(build, &data)?;
        let wave = wave?;
        let origin = if moment.norm() == 0.0 {
            let keys = ["artefact", "position", "orientation", "frequency", "band", "exponent", "knee"];
            build.idle(&keys, "with `field: 0`", "raise `field`");
            NoiseOrigin::Silent
        } else {
            self.artefact.map_or(NoiseOrigin::Interference, |_| NoiseOrigin::Artefact)
        };
        let (pattern, covariance) = outside_patterns(build, &data, move |sensors: &Sensors| {
            DMatrix::from_vec(
                sensors.count(),
                1,
                sensors.read(|at| magnetic_dipole_field(moment, at - position)),
            )
        });
        let effects = Effects {
            noise: NoiseTerm { origin, between_channels: covariance, in_time: wave.covariance(samples) },
            rank: RankEffect::Adds(1),
            signal: Untouched,
            bound: Bound::Valid,
        };
        Some(data.with_noise(build, effects, pattern, move |pattern, segment, random, _| {
            for trial in 0..segment.trials() {
                let time_course = wave.draw(samples, random).transpose();
                segment.trial_mut(trial).ger(1.0, &pattern.column(0), &time_course.column(0), 1.0);
            }
        }))
    }
}
