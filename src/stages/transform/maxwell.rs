use std::ops::Range;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Flow, Key, RunResult};
use crate::forward::{ChannelIndex, Movement, Sensors, terms_up_to};
use crate::framework::parameters::{Input, Instant, Position, Positive, mm};
use crate::framework::{Build, Stage};
use crate::signal::{
    Expansion, Inseparable, RankEffect, Separation, Tsss, TwoParts, patterns_of, projection,
};
use crate::values::Data;
use crate::values::data::{
    Bound, Effects, FittedMap, HeadMovement, MappedChannels, NoBound, NoiseEffect, Projectors, SegmentMap,
    SignalEffect, Transform, Unmodelled, common_mode, concerns,
};

/// From this condition number on, MaxFilter and MNE-Python refuse an expansion.
const ILL_CONDITIONED: f64 = 1000.0;
/// From this condition number on, the result would have lost most of its digits.
const SINGULAR: f64 = 1e6;
/// The default length of the temporal extension's windows, in seconds, as in MaxFilter.
const USUAL_WINDOW: f64 = 10.0;
/// The default of `temporal.correlation`, as in MaxFilter.
const USUAL_CORRELATION: f64 = 0.98;

/// Maxwell filter: signal space separation (SSS, tSSS), which keeps the field from inside the array.
///
/// It corresponds to `mne.preprocessing.maxwell_filter` without fine calibration and cross-talk correction. The lead
/// field, noise covariance and rank are updated to match, and EEG channels pass unchanged. As in MNE-Python, a file's
/// MEG projectors are dropped unless they have already been applied to its data. The method is from Taulu and Kajola
/// (2005).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Maxwell {
    /// The data to filter.
    data: Input<Data>,
    /// The origin of the multipole expansion, which must lie inside the head. The default is the head's centre.
    origin: Option<Position>,
    /// The order of the internal expansion (MNE-Python's `int_order`). Order L has L (L + 2) components.
    #[schemars(range(min = 1, max = 16), extend("default" = 8))]
    inner_order: usize,
    /// The order of the external expansion (MNE-Python's `ext_order`). Order 1 contains only the uniform fields.
    #[schemars(range(min = 0, max = 8), extend("default" = 3))]
    outer_order: usize,
    /// Whether to drop the internal components that carry more noise than signal, as MNE-Python's `regularize="in"`
    /// does.
    #[schemars(extend("default" = true))]
    regularize: bool,
    /// Temporal SSS (tSSS; Taulu and Simola 2006), which also removes interference from sources near the sensors. It
    /// processes each trial separately, and needs more samples than channels.
    #[schemars(extend("default" = false))]
    temporal: TemporalChoice,
    /// Movement compensation: whether to compensate for the simulation's `movement`, using the true head positions.
    #[schemars(extend("default" = false))]
    movement: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum TemporalChoice {
    Switch(bool),
    Stated {
        /// The length of a tSSS window, at most one trial. Windows overlap by half. The default is 10 s, or one trial
        /// if that is shorter.
        duration: Option<Positive<Instant>>,
        /// The correlation limit: time courses common to the internal part and the residual are removed if their
        /// correlation is at least this.
        #[schemars(range(min = 0.01, max = 1), extend("default" = 0.98))]
        correlation: f64,
    },
}

/// The expansion, fitted to the sensors in their mean position.
struct Filter {
    expansion: Expansion,
    sensors: Arc<Sensors>,
    separation: Separation,
    condition: f64,
    /// What those sensors read of the inner terms.
    inner_fields: DMatrix<f64>,
    /// The split for the temporal extension. It is made on first use.
    split: OnceLock<Arc<TwoParts>>,
}

/// A movement, with the expansion's fit in each of its poses. Each is made on first use.
struct Poses {
    movement: Arc<Movement>,
    separations: Vec<OnceLock<Result<Separation, Inseparable>>>,
}

impl Filter {
    fn new(expansion: Expansion, sensors: Arc<Sensors>) -> Option<Self> {
        let separation = expansion.separation(&sensors).ok()?;
        let condition = Some(separation.condition()).filter(|&condition| condition < SINGULAR)?;
        let inner_fields = expansion.inner_fields(&sensors);
        Some(Self { expansion, sensors, separation, condition, inner_fields, split: OnceLock::new() })
    }

    /// The filter for segments whose coils are in these `rows`. Its time courses are those that the first segment has.
    fn fitted_map(
        self: Arc<Self>,
        rows: Arc<[usize]>,
        temporal: Option<Tsss>,
        poses: Option<Arc<Poses>>,
    ) -> FittedMap {
        Box::new(move |noisy, segment| {
            let (span, movement) = (segment.span(), poses.as_ref().map(|poses| &*poses.movement));
            on_coils(&rows, &segment.values, |values| {
                let clean = |temporal| {
                    let of_coils =
                        (rows.len() < noisy.values.nrows()).then(|| noisy.values.select_rows(&rows[..]));
                    self.cleaned(
                        temporal,
                        [of_coils.as_ref().unwrap_or(&noisy.values), values],
                        &span,
                        movement,
                    )
                };
                let cleaned = temporal.map(clean).transpose()?;
                self.inner_part(cleaned.as_ref().unwrap_or(values), &span, poses.as_deref())
            })
        })
    }

    /// The `values` without the time courses that the temporal extension finds in `noisy`. `span` is that of each trial.
    fn cleaned(
        &self,
        temporal: Tsss,
        [noisy, values]: [&DMatrix<f64>; 2],
        span: &Range<usize>,
        movement: Option<&Movement>,
    ) -> RunResult<DMatrix<f64>> {
        let mut cleaned = values.clone();
        for (trial, first) in (0..values.ncols()).step_by(span.len()).enumerate() {
            let split_in = |window: Range<usize>| match movement {
                Some(movement) => {
                    let mean = movement.mean_in(trial, &(span.start + window.start..span.start + window.end));
                    self.expansion
                        .separation(&self.sensors.moved(&mean))
                        .map(|separation| Arc::new(TwoParts::new(&separation)))
                }
                None => Ok(self.split.get_or_init(|| TwoParts::new(&self.separation).into()).clone()),
            };
            temporal.clean(([noisy, values], &mut cleaned), first..first + span.len(), split_in)?;
        }
        Ok(cleaned)
    }

    /// The inner part of the values, as the sensors would read it in their mean position.
    fn inner_part(
        &self,
        values: &DMatrix<f64>,
        span: &Range<usize>,
        poses: Option<&Poses>,
    ) -> RunResult<DMatrix<f64>> {
        let Some(Poses { movement, separations }) = poses else {
            return Ok(self.separation.inner_part(&self.inner_fields, values));
        };
        movement.blend(values.nrows(), span, |pose, trial, samples| {
            let fit = || self.expansion.separation(&self.sensors.moved(&movement.motions[pose]));
            let in_pose = values.columns(trial * span.len() + samples.start - span.start, samples.len());
            Ok(separations[pose]
                .get_or_init(fit)
                .as_ref()?
                .inner_part(&self.inner_fields, &in_pose.into_owned()))
        })
    }
}

/// The values with the `rows` of the coils changed, and those of any electrodes as they were.
fn on_coils(
    rows: &[usize],
    values: &DMatrix<f64>,
    change: impl FnOnce(&DMatrix<f64>) -> RunResult<DMatrix<f64>>,
) -> RunResult<DMatrix<f64>> {
    if rows.len() == values.nrows() {
        return change(values);
    }
    let mut all = values.clone();
    rows.iter()
        .zip(change(&values.select_rows(rows))?.row_iter())
        .for_each(|(&row, changed)| all.set_row(row, &changed));
    Ok(all)
}

impl Maxwell {
    fn expansion(&self, build: &mut Build, data: &Data, sensors: &Sensors) -> Option<Expansion> {
        let head = &data.layout().placement.head;
        let origin = self.origin.map_or(head.conductor.extent().0, Position::si);
        let count = terms_up_to(self.inner_order) + terms_up_to(self.outer_order);
        if head.conductor.depth(&origin) < 0.0 {
            let distance = mm(-head.conductor.depth(&origin));
            let message =
                format!("the origin is {distance} outside the head, so the array does not surround it");
            return build.refuse(
                "origin",
                message,
                "remove the key to use the head's centre, or check the origin's coordinate frame",
            );
        } else if count > sensors.count() {
            let message = format!(
                "the expansion has {count} components, but there are only {} channels",
                sensors.count()
            );
            let remedy = "lower `inner_order` or `outer_order`, or use `transform.project` with `distant`";
            return build.refuse("inner_order", message, remedy);
        } else if data.layout().channels.projectors().computed.is_some() {
            let message = "projectors computed from data have already been applied, so the SSS expansion \
                 no longer describes the fields";
            return build.refuse("data", message, "put this stage before those projections");
        }
        let projectors =
            Some(&data.layout().channels.projectors().stated).filter(|projectors| !projectors.is_empty());
        Some(Expansion {
            origin,
            inner_order: self.inner_order,
            outer_order: self.outer_order,
            is_regularized: self.regularize,
            projection: projectors
                .and_then(|projectors| projection(&patterns_of(projectors, &sensors.names())).ok()),
        })
    }

    /// The outer None stands for a fault, and the inner one for no temporal extension.
    fn temporal(&self, build: &mut Build, data: &Data, separation: &Separation) -> Option<Option<Tsss>> {
        let (duration, correlation) = match self.temporal {
            TemporalChoice::Switch(false) => return Some(None),
            TemporalChoice::Switch(true) => (None, USUAL_CORRELATION),
            TemporalChoice::Stated { duration, correlation } => (duration, correlation),
        };
        let samples = data.whole_span(build)?.len();
        let timing = data.layout().time.timing();
        let usual = timing.samples(USUAL_WINDOW).min(samples as f64);
        let window = duration.map_or(usual, |duration| duration.samples(timing)).round() as usize;
        let temporal = Tsss { window, correlation };
        if window > samples {
            let message = format!("the tSSS window of {window} samples is longer than a trial of {samples}");
            build.refuse("temporal.duration", message, "shorten it, or remove the key")
        } else if separation.residual_rank() == 0 {
            build.refuse(
                "temporal",
                "the SSS expansion leaves no residual, which tSSS needs to detect interference",
                "lower `inner_order`",
            )
        } else if temporal.chance(separation) >= correlation {
            let message = format!(
                "in a window of {window} samples, noise alone reaches correlations of {:.3}, so tSSS would \
                 also remove the signal",
                temporal.chance(separation)
            );
            build.refuse("temporal", message, "use windows with several times more samples than channels")
        } else if data.truth().is_some() && !data.layout().noise.is_on_sensors() {
            let message = "without sensor noise, the residual of the brain signal correlates perfectly \
                 with its internal part, so tSSS would remove the signal";
            build.refuse("temporal", message, "add sensor noise before this stage")
        } else {
            Some(Some(temporal))
        }
    }

    /// The outer None stands for a fault, and the inner one for no compensation.
    fn poses(&self, build: &mut Build, data: &Data, channels: usize) -> Option<Option<Flow<Poses>>> {
        match data.layout().time.movement() {
            _ if !self.movement => Some(None),
            HeadMovement::Tracked(movement) => {
                data.one_piece(build)?;
                let poses = build.derive(movement, move |movement| {
                    Ok(Poses {
                        separations: movement.motions.iter().map(|_| OnceLock::new()).collect(),
                        movement,
                    })
                });
                // A movement has some dozens of poses as a rule, each with two matrices of terms by channels.
                Some(Some(build.declare_memory(
                    poses,
                    50.0 * 16.0 * (channels * terms_up_to(self.inner_order)) as f64,
                    0.0,
                )))
            }
            HeadMovement::Still => build.refuse(
                "movement",
                "the data has no head movement to compensate",
                "give `data.simulate` a `movement`, or remove this key",
            ),
            HeadMovement::Mixed => build.refuse(
                "movement",
                "each sample of the data already combines several head positions",
                "put this stage before the average or the Fourier transform",
            ),
        }
    }
}

impl Stage for Maxwell {
    const TYPE: &'static str = "transform.maxwell";
    const METHOD: &'static str = "the data were Maxwell filtered by [<temporal>spatiotemporal signal space separation (tSSS; \
        @taulu2005; @taulu2006), with a correlation limit of [{temporal.correlation}|0.98], windows of \
        at most [{temporal.duration:sample}|10 s],|signal space separation (SSS; @taulu2005), with] \
        expansion orders of {inner_order} (internal) and {outer_order} (external)[ about \
        {origin}][<regularize=false>, without regularization][<movement>, and movement compensation \
        with the true head positions]";
    const OTHER_NAMES: &'static [(&'static str, &'static str)] =
        &[("sss", ""), ("tsss", "temporal: true"), ("maxfilter", "")];
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        data.layout().placement.array.need_compensation(build)?;
        let data = data.without_pending_projectors(build);
        let all = data.sensor_channels(build)?.clone();
        let rows: Arc<[usize]> = all.magnetic_rows().into();
        let sensors = Arc::new(all.select(&rows.iter().copied().map(ChannelIndex).collect::<Vec<_>>()));
        let channels = sensors.count();
        let count = all.count();
        let expansion = self.expansion(build, data, &sensors)?;
        // Sweep points that differ only in their sources or noise share the fit.
        let settings = (
            expansion.origin,
            self.inner_order,
            self.outer_order,
            self.regularize,
            &data.layout().channels.projectors().stated,
        );
        let key = Key::of("maxwell")
            .with(data.layout().placement.array.key)
            .with(format!("{settings:?} {:?}", sensors.names()));
        let Some(filter) = (*build.once(key, |_| Filter::new(expansion, sensors).map(Arc::new))).clone()
        else {
            let remedy = "lower `inner_order` or `outer_order`; SSS needs sensors with several \
                 orientations, or at several distances from the head";
            return build.refuse("inner_order", Inseparable.to_string(), remedy);
        };
        if filter.condition >= ILL_CONDITIONED {
            let message = format!(
                "the SSS basis has the condition number {:.0}, so it amplifies noise and sensor calibration errors",
                filter.condition
            );
            build.warn(
                "inner_order",
                message,
                "MNE-Python rejects condition numbers of 1000 or more; lower the orders, or use `regularize: true`",
            );
        }
        let temporal = self.temporal(build, data, &filter.separation);
        let poses = self.poses(build, data, channels)?;
        let temporal = temporal?;

        let (fitted, coils) = (filter.clone(), rows.clone());
        let matrix = build.derive((), move |()| {
            on_coils(&coils, &DMatrix::identity(count, count), |values| {
                Ok(fitted.separation.inner_part(&fitted.inner_fields, values))
            })
        });
        let (fitted, coils) = (filter.clone(), rows.clone());
        let of_both =
            build.derive(poses, move |poses| Ok(fitted.clone().fitted_map(coils.clone(), temporal, poses)));
        let values =
            build.derive(of_both, |map| Ok::<SegmentMap, _>(Box::new(move |segment| map(segment, segment))));
        let electrodes: Vec<String> = common_mode(&all).0.into_iter().map(|(name, _)| name).collect();
        let earlier = data.layout().channels.projectors().stated.chunks(1);
        let stated =
            earlier.filter(|projector| concerns(projector, &electrodes)).flatten().cloned().collect();
        let channels = MappedChannels::Without(Projectors { stated, computed: None });
        let compensates_movement = poses.is_some();
        let effects = Effects {
            noise: poses.map_or(NoiseEffect::Follows, |_| NoiseEffect::FollowsExcept(Unmodelled::HeadPose)),
            rank: RankEffect::AtMost(filter.separation.rank() + electrodes.len()),
            signal: temporal.map_or(SignalEffect::Follows, |_| SignalEffect::FollowsFitted(of_both)),
            bound: Bound::lost_if(temporal.is_some(), NoBound::FittedToTheData("the temporal projection")),
        };
        let transform = Transform::AcrossChannelsBy { matrix, channels, values, compensates_movement };
        let filtered = data.clone().transformed(build, transform, effects);
        if temporal.is_some() {
            filtered.check_signal_kept(
                build,
                data,
                "raise `temporal.correlation` or `inner_order`, or remove `temporal`",
            );
        }
        Some(filtered)
    }
}
