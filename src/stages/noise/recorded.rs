use rand_chacha::rand_core::Rng;
use schemars::JsonSchema;
use serde::Deserialize;

use super::covariance::check_level;
use super::receiver;
use crate::formats::{FileError, RecordingKind, StoredProjectors, damaged, unsuitable};
use crate::forward::Sensors;
use crate::framework::parameters::{FilePath, Input, Positive, Ratio};
use crate::framework::{Build, CaveatKind, Stage};
use crate::linalg::product;
use crate::signal::{Colour, Covariance, DataSubspace, Filtered, NoiseSample, RankEffect};
use crate::values::Data;
use crate::values::data::{
    Bound, Effects, NoBound, NoiseOrigin, NoiseTerm, Stretches, Untouched, without_stored,
};
use crate::values::noise::{SAMPLES_PER_DIRECTION, shortness};
use crate::values::recording::RecordingFiles;

/// The file's sampling rate may differ from the data's by this share, so that a rate can be stated rounded.
const RATE_SLACK: f64 = 1e-3;

/// Recorded noise: random excerpts of a recording, such as empty-room or resting-state data.
///
/// Time spans annotated as bad are skipped. Each channel's mean is subtracted, and the file's projectors are applied to
/// both signal and noise. Later stages use the file's covariance and mean spectrum as the noise model. Unless the file
/// is long, the excerpts of different realizations overlap. The confidence intervals account for that, and the caveat
/// `repeated_noise` reports it. No Cramér-Rao bound is computed for this noise.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Recorded {
    /// The data to add the noise to.
    data: Input<Data>,
    /// A FIF file of raw data or epochs, at the data's sampling rate. It must contain all of the data's channels,
    /// matched by name.
    path: FilePath,
    /// The factor by which the noise amplitude is multiplied.
    #[schemars(extend("default" = 1))]
    scale: Positive<Ratio>,
}

struct Noise {
    /// The file's values, without the samples that are annotated as bad.
    sample: NoiseSample,
    /// The place of each column of `sample` in the file. One place is left out between two epochs, as a break.
    places: Vec<usize>,
    rate: f64,
    covariance: Covariance,
    /// The number of directions in which the file has noise.
    rank: usize,
    projectors: StoredProjectors,
}

impl Noise {
    fn read(files: &RecordingFiles, sensors: &Sensors) -> Result<Self, FileError> {
        let names = sensors.names();
        let recording = files.values(sensors, None).map_err(|cause| match files.kind {
            // This stage has no `condition` with which to choose an average.
            RecordingKind::Averages if matches!(cause, FileError::Condition(_)) => {
                unsuitable!("it contains evoked (averaged) data; give raw data or epochs")
            }
            _ => cause,
        })?;
        let values = recording.values;
        let trial_length = values.ncols() / recording.trials;
        let mut is_good = vec![true; values.ncols()];
        recording.bad_spans.into_iter().for_each(|span| is_good[span].fill(false));
        let places: Vec<usize> = (0..is_good.len()).filter(|&sample| is_good[sample]).collect();
        if places.len() < 2 {
            return Err(unsuitable!("it has fewer than two samples that are not annotated as bad"));
        }
        let mut values = values.select_columns(&places);
        let is_flat = |&row: &usize| values.row(row).min() == values.row(row).max();
        // The electrode that the recording was referred to is flat.
        let reference = sensors.electrode_rows().into_iter().find(is_flat);
        if let Some(flat) = (0..names.len()).filter(is_flat).find(|&row| Some(row) != reference) {
            return Err(unsuitable!("its channel `{}` is flat; exclude that channel", names[flat]));
        }
        let means = values.column_mean();
        values.column_iter_mut().for_each(|mut sample| sample -= &means);
        // Rounding has filled the directions that MaxFilter emptied, so it is taken out of them again.
        let filtered = files.info.maxfilter_rank.and_then(|rank| {
            Filtered::new(rank + sensors.electrode_rows().len(), &files.info.projectors.all, &names)
        });
        if let Some(filtered) = filtered.filter(|_| DataSubspace::of_recording(&values).is_none())
            && let Some(found) = filtered.subspace(&values, None)
        {
            let scales: Vec<f64> = values.row_iter().map(|row| row.norm().max(f64::MIN_POSITIVE)).collect();
            values = product(&product(&found.subspace.projector(&scales), &filtered.projection), &values);
        }
        let places: Vec<usize> = places.iter().map(|sample| sample + sample / trial_length).collect();
        let runs = places.chunk_by(|a, b| a + 1 == *b).map(<[usize]>::len).collect();
        let sample = NoiseSample::new(values, runs, Some(0.0));
        let (covariance, rank) =
            sample.covariance().without_rounding().ok_or_else(|| damaged!("its values are damaged"))?;
        Ok(Self {
            sample,
            covariance,
            rank,
            places,
            rate: recording.rate,
            projectors: files.info.projectors.clone(),
        })
    }
}

impl Stage for Recorded {
    const TYPE: &'static str = "noise.recorded";
    const METHOD: &'static str = "randomly chosen segments of the noise recording from {path:file} were added[, scaled in \
        amplitude by {scale!}], and any projectors of that recording were applied";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, samples) = receiver(build, &self.data)?;
        let sensors = data.layout().channels.sensors().clone();
        let trials = data.layout().time.trials();
        let rate = data.layout().time.timing().rate;
        let scale = self.scale.amplitude();
        let files = RecordingFiles::read(build, &self.path)?;
        let grades: Vec<_> = sensors.channels.iter().map(|channel| channel.grade).collect();
        let variant = format!("{:?} {grades:?} {:?}", sensors.names(), files.hashes);
        let noise = build.read_once("path", &self.path, &variant, |_| Noise::read(&files, &sensors))?;
        let variant = format!("{variant} {samples}");
        let unbroken = |_: &[u8]| {
            Ok((0..)
                .zip(noise.places.windows(samples))
                .filter(|(_, run)| run[samples - 1] - run[0] < samples)
                .map(|(start, _)| start)
                .collect::<Vec<usize>>())
        };
        let starts = build.read_once("path", &self.path, &variant, unbroken)?;
        let length = starts.len() + samples - 1;
        if (noise.rate / rate - 1.0).abs() > RATE_SLACK {
            return build.refuse(
                "path",
                format!("{} is sampled at {:.3} Hz, and the data at {rate:.3} Hz", self.path.0, noise.rate),
                "set the sources' `sampling_rate` to that of the file",
            );
        } else if samples * trials > length {
            return build.refuse(
                "path",
                format!(
                    "{} has only {length} samples in good time spans that can hold a trial, but one \
                     realization needs {}",
                    self.path.0,
                    samples * trials
                ),
                "use a longer file, or fewer samples or trials",
            );
        }
        let colour = build
            .read_once("path", &self.path, &variant, |_| Ok(Colour::of(noise.sample.values(), samples)))?;
        let counted = noise.places.len() as f64;
        let independent = noise.sample.effective_samples();
        let remedy = "use a longer recording, or one that was filtered less, or pick fewer channels first";
        if let Some((message, remedy)) =
            shortness(counted, independent, noise.rank, SAMPLES_PER_DIRECTION, remedy)
        {
            let message = format!("in {}, {message}, so the errors are underestimated", self.path.0);
            build.caveat(CaveatKind::ShortNoise, message, remedy);
        }
        check_level(build, &sensors, &noise.covariance, scale);
        let (known, drawn) = (noise.clone(), noise.clone());
        let between_channels = build.derive((), move |()| Ok(known.covariance.scaled(scale * scale)));
        // Each trial has a part of the file to itself, so that no two have a sample in common.
        let part = length / trials;
        let stretches = Stretches { starts: part - samples + 1, samples, correlated: counted / independent };
        let effects = Effects {
            noise: NoiseTerm {
                origin: NoiseOrigin::Recording(Some(stretches)),
                between_channels,
                in_time: Some(colour.covariance(samples)),
            },
            rank: RankEffect::Adds(noise.rank),
            signal: Untouched,
            bound: Bound::Lost(NoBound::RecordedNoise),
        };
        let data = data.with_noise(build, effects, (), move |(), segment, random, _| {
            for trial in 0..trials {
                let start = starts[trial * part + (random.next_u64() % stretches.starts as u64) as usize];
                let mut values = segment.trial_mut(trial);
                values += drawn.sample.values().columns(start, samples) * scale;
            }
        });
        Some(without_stored(build, data, &noise.projectors, None))
    }
}
