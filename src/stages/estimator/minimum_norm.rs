use schemars::JsonSchema;
use serde::Deserialize;

use super::batches::estimate;
use super::depth::{Depth, USUAL_EXPONENT};
use super::imaging::{Imaging, Locating};
use super::prior_covariance::PriorCovariance;
use super::prior_map::{PriorMap, weights};
use super::regularization::RegularizationChoice;
use crate::engine::Flow;
use crate::formats::{ColumnSpec, Presentation, TableSpec};
use crate::forward::{Freedom, SpaceField};
use crate::framework::parameters::{Direction, Input, Moment, Position, Positive, mm};
use crate::framework::{Build, Stage};
use crate::inverse::{self, GaussianPrior, Regularization, Standardization};
use crate::values::estimates::{Given, Linear, Operators};
use crate::values::{Estimates, Space, space};

/// The default λ², which is that of `{snr: 3}`.
const USUAL_LAMBDA2: f64 = 1.0 / 9.0;
/// A position may lie this many metres beyond a point's reach, so that rounding does not put it outside the space.
const REACH_ROUNDING: f64 = 1e-9;

const REGULARIZATION: TableSpec = TableSpec {
    name: "regularization",
    description: "One row for each realization and time window. Not written if λ² is fixed by `snr`, \
         `value` or `none`.",
    columns: &[
        ColumnSpec::count("realization", "The realization's number, counted from 0."),
        ColumnSpec::count(
            "segment",
            "The number of the time window, counted from 0; always 0 unless the data is partitioned.",
        ),
        ColumnSpec::number(
            "lambda2",
            "The regularization parameter λ² that was used, on the scale of `regularization: {value: ...}`.",
        ),
    ],
    presentation: Presentation::default,
};

/// Minimum-norm estimate (MNE) and its variants dSPM, sLORETA and eLORETA.
///
/// The minimum-norm estimate is the most probable current distribution under a Gaussian prior, as in Lewis, Mosher and
/// Leahy (1995). dSPM is from Dale et al. (2000), sLORETA from Pascual-Marqui (2002), and eLORETA from Pascual-Marqui
/// (2007).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MinimumNorm {
    #[serde(flatten)]
    imaging: Imaging,
    /// The inverse method.
    #[schemars(extend("default" = "mne"))]
    method: Method,
    /// The regularization parameter λ², or the rule that chooses it. The default is `{snr: 3}`, unless `prior_std` is
    /// given.
    regularization: Option<RegularizationChoice>,
    #[serde(flatten)]
    depth: Depth,
    /// A spatial prior, as from fMRI: weights that multiply the prior variances. It cannot be used with `eloreta`.
    prior: Option<PriorMap>,
    #[serde(flatten)]
    covariance: PriorCovariance,
    /// The prior standard deviation of the moments with the largest prior variance, in place of `regularization`. It
    /// cannot be used with `eloreta`.
    prior_std: Option<Positive<Moment>>,
    /// The prior mean: a list of dipoles, constant over time, each assigned to the nearest source point. Only for
    /// `method: mne`.
    #[schemars(length(min = 1))]
    prior_mean: Option<Vec<Mean>>,
    #[serde(flatten)]
    locating: Locating,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Method {
    /// The minimum-norm estimate of the currents, without noise normalization.
    Mne,
    /// dSPM: the currents divided by their standard deviation under noise alone.
    Dspm,
    /// sLORETA: the currents standardized by each source point's whole diagonal block of the resolution matrix. A
    /// single noise-free source has zero localization error.
    Sloreta,
    /// eLORETA: the currents under the prior that gives a single noise-free source zero localization error. With
    /// `l_curve` or `gcv`, that prior is recomputed for each time window, which is slow.
    Eloreta,
}

#[derive(Deserialize, JsonSchema)]
struct Mean {
    /// The dipole's position, which must be near a source point.
    position: Position,
    /// The dipole's orientation.
    orientation: Direction,
    /// The magnitude of the dipole's moment.
    amplitude: Moment,
}

impl MinimumNorm {
    /// The prior, and also the free lead field if the depth weights come from that.
    fn prior(
        &self,
        build: &mut Build,
        data: &Given,
        input: &Input<Space>,
    ) -> Option<(GaussianPrior, Option<Flow<SpaceField>>)> {
        let own_prior = [
            self.depth.is_asked_for().then_some("depth"),
            self.prior.as_ref().map(|_| "prior"),
            self.prior_std.map(|_| "prior_std"),
            self.covariance.key(),
        ];
        for key in own_prior.into_iter().flatten().filter(|_| self.method == Method::Eloreta) {
            build.fault(
                key,
                format!("`eloreta` computes its own prior variances, so `{key}` cannot apply"),
                "remove it, or use another method",
            );
        }
        if self.prior_mean.is_some() && self.method != Method::Mne {
            build.fault("prior_mean", "only `mne` has a prior mean", "remove it, or use `method: mne`");
        }
        if self.prior_mean.is_some() && data.layout.time.is_complex() {
            build.fault("prior_mean", "a prior mean has no phase, and the data is complex", "remove it");
        }
        if self.prior_std.is_some() && (self.regularization.is_some() || !data.layout.noise.is_on_sensors()) {
            build.fault(
                "prior_std",
                "`prior_std` sets λ² from the noise level, so it needs sensor noise and cannot be combined \
                 with `regularization`",
                "give the data some noise, and leave out `regularization`",
            );
        }
        let space = &build.input(input).space;
        let mut mean = Vec::new();
        for (index, given) in self.prior_mean.iter().flatten().enumerate() {
            let distance = |point: &usize| (space.points[*point].position - given.position.si()).norm();
            let nearest = (0..space.points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
            if distance(&nearest) > space.points[nearest].reach + REACH_ROUNDING {
                let message = format!("the nearest source point is {} away", mm(distance(&nearest)));
                build.fault(
                    &format!("prior_mean.{index}.position"),
                    message,
                    "move the position into the source space",
                );
            }
            mean.push((nearest, given.orientation.unit() * given.amplitude.si()));
        }
        let is_fixed = self.imaging.is_fixed(build);
        let has_own_variances = self.method == Method::Eloreta || self.covariance.is_from_file();
        let (depth, is_from_free_field) = self.depth.build(
            build,
            &data.layout,
            is_fixed,
            if has_own_variances { 0.0 } else { USUAL_EXPONENT },
        );
        let prior = GaussianPrior {
            weights: weights(build, self.prior.as_ref(), space)?,
            depth,
            coupling: self.covariance.build(build, space)?,
            deviation: self.prior_std.map(|deviation| deviation.si()),
            mean,
        };
        // With no depth weights that field would only tell which points are silent, and only a coupling gives those a value.
        let has_effect = prior.depth.exponent != 0.0 || prior.coupling.is_some();
        let free_field = (is_from_free_field && has_effect)
            .then(|| space::known_model(build, input, &data.layout.placement, Freedom::Free).field);
        Some((prior, free_field))
    }
}

impl Stage for MinimumNorm {
    const TYPE: &'static str = "estimator.minimum_norm";
    const METHOD: &'static str = "[<method=dspm>dSPM (@dale2000)|<method=sloreta>sLORETA (@pascual2002)|<method=eloreta>eLORETA \
        (@pascual2007)|a minimum-norm estimate (@hamalainen1994)] with [&[a prior standard deviation of \
        {prior_std}|{regularization>regularization}|regularization for an assumed SNR of \
        3]|[<method=eloreta>its own depth weights|<depth=0>no depth \
        weighting|<prior_covariance><!depth>no depth weighting|a depth-weighting exponent of \
        [{depth}|0.8][ limited at a ratio of {depth_limit!}]]|a spatial prior{prior>prior}|an \
        [<prior_correlation.shape=gaussian>isotropic Gaussian|exponential<~prior_correlation>] prior \
        correlation of length {prior_correlation.length}|the prior covariance from \
        {prior_covariance:file}|a geodesic smoothness prior of {smoothness}|a prior mean at \
        {prior_mean:length} of the points<~prior_mean>]";
    const TABLES: &'static [&'static TableSpec] = &[&REGULARIZATION];
    const OTHER_NAMES: &'static [(&'static str, &'static str)] = &[
        ("mne", "method: mne"),
        ("dspm", "method: dspm"),
        ("sloreta", "method: sloreta"),
        ("eloreta", "method: eloreta"),
    ];
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let regularization = self
            .regularization
            .as_ref()
            .map_or(Some(Regularization::Relative(USUAL_LAMBDA2)), |choice| choice.build(build));
        let data = &self.imaging.data.build(build)?;
        let prior = self.prior(build, data, &self.imaging.space.space);
        let locate = self.locating.build(build, &self.imaging.reading, data);
        let searched = self.imaging.searched(build, data, true)?;
        let regularization = regularization?;
        let (prior, free_field) = prior?;
        let standardization = match self.method {
            Method::Mne => Standardization::None,
            Method::Dspm => Standardization::Dspm,
            Method::Sloreta if self.imaging.loose().is_some() => Standardization::SloretaTrace,
            Method::Sloreta => Standardization::Sloreta,
            Method::Eloreta => Standardization::Eloreta,
        };
        // The memory is counted in lead fields. A coupling works on the fields along x, y and z, before and after.
        let (held, scratch) = if prior.coupling.is_some() { (5.5, 8.0) } else { (4.5, 3.0) };
        let estimator = build.derive((searched, free_field), move |(space, free_field)| {
            let depth_field = free_field.unwrap_or_else(|| space.field.clone());
            Ok(inverse::MinimumNorm::new(
                space,
                &depth_field,
                &prior,
                standardization,
                regularization,
                locate,
            ))
        });
        build.declare_memory(estimator, held * searched.model.bytes, scratch * searched.model.bytes);

        // A dense map is large and quick to make, so it is made again for whoever wants it.
        let needs = (estimator, data.segments);
        let images = build.derive(needs, |(estimator, segments)| {
            Ok(segments.iter().map(|segment| estimator.image(segment)).collect())
        });
        let is_stated = matches!(regularization, Regularization::Relative(_));
        if !is_stated || self.prior_std.is_some() {
            let values = build.store(needs, |(estimator, segments)| {
                Ok(segments.iter().map(|segment| estimator.lambda2(segment)).collect::<Vec<f64>>())
            });
            build.write(
                Self::TABLES,
                values,
                data.rows_of(build, values),
                move |values, realization, rows| {
                    let row = |(segment, &value): (usize, &f64)| {
                        rows.push(&REGULARIZATION, &[realization.into(), segment.into(), value.into()])
                    };
                    values.iter().enumerate().try_for_each(row)
                },
            );
        }
        let maps = self.imaging.maps(build, images);
        let linear = is_stated.then(|| {
            let operators = build.derive(estimator, |estimator| {
                let (space, operator) = (estimator.space.clone(), estimator.operator.clone());
                Ok(Operators { space, of_segment: Box::new(move |_| operator.clone()) })
            });
            Linear { space: maps.space.clone(), operators, bytes: searched.model.bytes }
        });
        let search = self.imaging.search(build, &searched, locate);
        Some(estimate(build, data, estimator, search).with_maps(maps).with_linear(linear))
    }
}
