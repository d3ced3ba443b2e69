//! The keys that give an estimator its data, and perhaps another model than made it.

use schemars::JsonSchema;
use serde::Deserialize;

use super::baseline::assume_baseline;
use super::{Estimates, Search, SegmentEstimate};
use crate::engine::Flow;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::signal::{Measurement, Segment, WeakDirection};
use crate::values::{Array, Data, Head, Layout, Placement, UsedAt};

#[derive(Deserialize, JsonSchema)]
pub(crate) struct DataChoice {
    /// The data to localize sources from.
    data: Input<Data>,
    /// The head model (volume conductor) that the estimator assumes. The default is the data's own head model.
    head: Option<Input<Head>>,
    /// The sensors that the estimator assumes, matched to the data's channels by name. The default is the data's own
    /// sensors.
    sensors: Option<Input<Array>>,
    /// The noise covariance that the estimator assumes. The default is the data's own noise covariance.
    covariance: Option<CovarianceChoice>,
    /// How to treat the weakest moment direction of a free-orientation source, such as the radial direction for MEG in
    /// a realistic head model. If it is kept, amplified noise dominates that component of the moment.
    #[schemars(extend("default" = "auto"))]
    weak_direction: WeakDirectionChoice,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum WeakDirectionChoice {
    /// The weakest direction is dropped where its singular value in the whitened lead field is below 0.2 of the
    /// largest, as in `mne.fit_dipole`. It is kept in a noise-free simulation if the estimator uses the true forward
    /// model.
    Auto,
    /// All three directions are fitted.
    Keep,
    /// Only the two strongest directions are fitted.
    Drop,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum CovarianceChoice {
    Known(Known),
    Estimated {
        /// Noise-only data on the same channels, such as a prestimulus baseline. Its sample covariance is computed in
        /// each realization, and scaled to the number of trials averaged in the data.
        baseline: Input<Data>,
        /// The shrinkage toward a diagonal covariance: the fraction by which the baseline's correlations are reduced.
        /// The default is approximately optimal for the baseline's effective number of samples.
        #[schemars(range(min = 0, max = 1))]
        shrinkage: Option<f64>,
    },
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Known {
    /// The data's own noise covariance.
    Full,
    /// Only the diagonal (the variances) of the data's own noise covariance.
    Diagonal,
}

/// All that an estimator may know: the data, under the model that it assumes.
pub(crate) struct Given {
    pub(crate) layout: Layout,
    pub(crate) measurement: Flow<Measurement>,
    pub(crate) segments: Flow<Vec<Segment>>,
    /// What the measurement does with a moment's weakest direction.
    pub(crate) weak_direction: WeakDirection,
    /// The data as it was made, with its truth. It is private, and only passed on to the estimates.
    made: Data,
}

impl Given {
    /// Whether the sources differ between realizations. It serves the estimate of memory, and tells nothing of their places.
    pub(crate) fn sources_vary(&self, build: &Build) -> bool {
        self.made.truth().as_ref().is_some_and(|truth| build.varies(truth.sources))
    }

    /// An estimator's product, from its estimate for each segment.
    pub(crate) fn estimates(
        &self,
        build: &mut Build,
        fitted: Flow<Vec<SegmentEstimate>>,
        search: Search,
    ) -> Estimates {
        let segments = self.layout.time.whitener().map_or(fitted, |whitener| {
            build.store((fitted, whitener), move |(fitted, whitener)| {
                let mut segments = fitted.to_vec();
                for found in segments
                    .iter_mut()
                    .flat_map(|segment| &mut segment.estimate)
                    .flat_map(|fit| &mut fit.dipoles)
                {
                    found.dipole.moments = whitener.restore(&found.dipole.moments);
                }
                Ok(segments)
            })
        });
        let mut weak_direction = self.weak_direction;
        if search.has_fixed_orientations && self.layout.placement.visibility().directions() == 3 {
            build.idle(&["weak_direction"], "on fixed orientations", "remove it");
            weak_direction = WeakDirection::Keep;
        }
        let data = self.made.clone();
        Estimates { segments, data, maps: None, linear: None, uncertainty: None, search, weak_direction }
    }

    /// How many realizations of `flow` are worth writing.
    pub(crate) fn rows_of<T>(&self, build: &Build, flow: Flow<T>) -> usize {
        self.made.rows_of(build, flow)
    }
}

impl DataChoice {
    pub(crate) fn build(&self, build: &mut Build) -> Option<Given> {
        let made = build.input(&self.data).clone().for_weighting(build)?;
        self.state_knowledge(build, &made);
        let (mut layout, mut measurement) = (made.layout().clone(), made.measurement());
        if self.head.is_some() || self.sensors.is_some() {
            let Placement { head, array, .. } = &made.layout().placement;
            let array = self.sensors.as_ref().map_or(Some(array.clone()), |input| {
                build.input(input).named(build, "sensors", &array.sensors.names())
            })?;
            if !array.sensors.kinds().eq(made.layout().placement.array.sensors.kinds()) {
                return build.refuse(
                    "sensors",
                    "some of these channels have a different type than the data's channels of the same name",
                    "each channel must keep its type: `mag`, `grad` or `eeg`",
                );
            }
            let sensors = &made.layout().placement.array.sensors;
            // A simulation may leave the compensation out on purpose, to see what that costs.
            if let Some((grade, other)) = sensors.differing_grades(&array.sensors) {
                let message = format!(
                    "the data has CTF compensation grade {grade}, but the sensors have grade {other}"
                );
                let remedy = "give sensors with the data's compensation grade";
                if made.truth().is_some() {
                    build.warn("sensors", message, remedy)
                } else {
                    build.fault("sensors", message, remedy)
                }
            }
            let placement = made.layout().placement.replaced(
                build,
                self.head.as_ref().map_or(head, |input| build.input(input)),
                &array,
            )?;
            placement.frame.with(build, &made.layout().placement.frame)?;
            if let Some(truth) =
                made.truth().as_ref().filter(|_| self.head.is_some() && placement.head.is_numeric())
            {
                placement.head.check_element_size_at(
                    build,
                    UsedAt::Drawn(self.data.label()),
                    &(truth.places)(),
                );
            }
            measurement = build.derive((measurement, placement.forward), move |(before, forward)| {
                Ok(before.with_forward(forward))
            });
            layout.placement = placement;
        }
        match &self.covariance {
            None | Some(CovarianceChoice::Known(Known::Full)) => {}
            Some(CovarianceChoice::Known(Known::Diagonal)) => {
                if !made.layout().may_be_correlated() {
                    build.idle(&["covariance"], "on channels whose noise is independent", "remove it");
                }
                measurement = build.derive(measurement, |before| Ok(before.assuming_diagonal()));
            }
            Some(CovarianceChoice::Estimated { baseline, shrinkage }) => {
                let baseline = build.input(baseline).clone().referenced_like(build, made.layout())?;
                made.sensor_channels(build)?;
                measurement = assume_baseline(build, &mut layout, measurement, &baseline, *shrinkage)?;
            }
        }
        let weak_direction = self.weak_direction(build, &made, &layout);
        if weak_direction != WeakDirection::Keep {
            measurement =
                build.derive(measurement, move |before| Ok(before.with_weak_direction(weak_direction)));
            let channels = layout.channels.sensors().count() as f64;
            layout
                .channels
                .are_transformed()
                .then(|| build.declare_memory(measurement, 8.0 * channels * channels, 0.0));
        }
        Some(Given { layout, measurement, segments: made.segments(), weak_direction, made })
    }

    /// States how the model that the estimator gets compares with the one that `made` the data.
    fn state_knowledge(&self, build: &mut Build, made: &Data) {
        let Layout { placement, noise, time, .. } = made.layout();
        let head = self.head.as_ref().map_or(placement.head.key, |input| build.input(input).key);
        let array = self.sensors.as_ref().map_or(placement.array.key, |input| build.input(input).key);
        let actual = made.truth().map_or(placement.array.key, |truth| truth.array);
        let is_perturbed = made.truth().is_some_and(|truth| truth.perturbed.is_some());
        let sensors = match (array == actual, is_perturbed) {
            (true, true) => "with_errors",
            (true, false) => "same",
            (false, true) if array == placement.array.key => "nominal",
            (false, _) => "other",
        };
        build.state("head", if head == placement.head.key { "same" } else { "other" });
        build.state("sensors", sensors);
        build.state("covariance", noise.covariance_origin());
        build.state("simulated", made.truth().is_some());
        build.state("moving", time.has_movement() || noise.is_compensated_for_movement());
        build.state("electrodes", made.layout().channels.sensors().has_electrodes());
        build.state("transformed", build.input(&self.data).layout().channels.are_transformed());
    }

    /// `layout` is that of the data as it was `made`, under the model that the estimator assumes.
    fn weak_direction(&self, build: &mut Build, made: &Data, layout: &Layout) -> WeakDirection {
        if layout.placement.visibility().directions() < 3 {
            build.idle(
                &["weak_direction"],
                "for MEG in a sphere, where only two moment directions are non-silent",
                "remove it",
            );
            return WeakDirection::Keep;
        }
        let is_exact = self.head.is_none()
            && self.sensors.is_none()
            && !layout.noise.is_on_sensors()
            && made.truth().is_some_and(|truth| truth.perturbed.is_none());
        match self.weak_direction {
            WeakDirectionChoice::Drop => WeakDirection::Drop,
            WeakDirectionChoice::Auto if !is_exact => WeakDirection::Auto,
            WeakDirectionChoice::Auto | WeakDirectionChoice::Keep => {
                if is_exact {
                    build.idle(
                        &["weak_direction"],
                        "without noise, where `auto` keeps every direction",
                        "remove it",
                    );
                }
                WeakDirection::Keep
            }
        }
    }
}
