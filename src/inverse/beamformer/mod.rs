//! Minimum-variance beamformers: for each point, the filter that passes its field and as little else as possible.
//!
//! LCMV builds the filters from a covariance in time (Van Veen et al. 1997, IEEE Trans. Biomed. Eng.). DICS builds them from
//! a cross-spectrum (Gross et al. 2001, PNAS), whose real part is the covariance of the spectrum's real and imaginary parts.

mod covariance;
mod pair;
mod refinement;
mod screening;
mod weights;

pub(crate) use covariance::LoadedCovariance;
pub(crate) use pair::PairBeamformer;
pub(crate) use weights::Weights;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use nalgebra::{DMatrix, Matrix3, Matrix3xX};

use self::covariance::Forms;
use self::weights::Frame;
use super::local_peaks::local_peaks;
use super::moments::{fit_moments, with_moments};
use super::refine::{PEAKS_PER_DIPOLE, SAME_PEAK};
use super::{Count, Estimate, Failure, InverseOperator, PeakRule, SearchSpace};
use crate::forward::Directions;
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Band, Components, Segment};

/// The points that share one matrix product, so that it is still in the processor's cache when it is read.
const POINTS_TOGETHER: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Design {
    pub(crate) weights: Weights,
    /// Whether a point has a filter for each direction, and not one along its best orientation.
    pub(crate) is_vector: bool,
    /// This share of the covariance's mean eigenvalue is added to its diagonal.
    pub(crate) loading: f64,
    /// The band of the cross-spectrum, if that takes the covariance's place.
    pub(crate) band: Option<Band>,
    pub(crate) dipoles: Count,
    pub(crate) peaks: PeakRule,
    pub(crate) refine: bool,
    /// Whether the moments are free in every direction, even if the map has one orientation for each point.
    pub(crate) moments_turn: bool,
    /// Whether the moments are fitted by least squares, and are not the filters' output.
    pub(crate) fits_moments: bool,
}

pub(crate) struct Beamformer {
    pub(crate) space: Arc<SearchSpace>,
    design: Design,
    /// The points' frames. They are found on first use.
    frames: OnceLock<Vec<Frame>>,
}

/// The filters for one segment, with the data whose power they are to measure.
pub(crate) struct Beam {
    /// The whitened segment.
    whitened: DMatrix<f64>,
    /// The whitened values of its spectrum, if the filters are for a band.
    spectrum: Option<DMatrix<f64>>,
    covariance: Arc<LoadedCovariance>,
    /// The [`LoadedCovariance::filtered`] segment, unless the covariance is its own.
    data: Option<DMatrix<f64>>,
    /// The whitened observations of the contrast, and the same [`LoadedCovariance::filtered`].
    contrast: Option<(Arc<DMatrix<f64>>, DMatrix<f64>)>,
    /// The factor that turns the filters' root mean square output into the map's value.
    scale: f64,
    /// The map, which is found on first use.
    map: OnceLock<Vec<f64>>,
}

/// What all segments of a realization have in common.
pub(crate) struct Shared {
    pub(crate) covariance: Option<Arc<LoadedCovariance>>,
    /// Whitened observations to hold the power against.
    pub(crate) contrast: Option<Arc<DMatrix<f64>>>,
}

impl LoadedCovariance {
    /// Columns H for which the mean power of `data` after the filter C⁻¹ u is ‖Hᵀ u‖².
    fn filtered(&self, data: &DMatrix<f64>) -> DMatrix<f64> {
        let mut factor = if data.ncols() > data.nrows() && data.energy() > 0.0 {
            let components = Components::of(data);
            components.leading(components.energies.len())
        } else {
            data.clone()
        };
        factor.scale_mut((data.ncols() as f64).sqrt().recip());
        self.solve(factor)
    }
}

/// The power that a point's filters pass of the data that they were made from.
fn output_power((forms, filters): &(Forms, Matrix3<f64>)) -> f64 {
    filters.dot(&(forms.power * filters)).max(0.0)
}

/// The ranges of points that are taken together.
fn chunks(points: usize) -> impl Iterator<Item = Range<usize>> {
    (0..points).step_by(POINTS_TOGETHER).map(move |first| first..points.min(first + POINTS_TOGETHER))
}

impl Beamformer {
    pub(crate) fn new(space: SearchSpace, design: Design) -> Self {
        Self { space: space.into(), design, frames: OnceLock::new() }
    }

    /// The whitened columns whose mean outer product is the covariance, or the cross-spectrum's real part.
    pub(crate) fn observations(&self, segment: &Segment) -> DMatrix<f64> {
        match self.design.band {
            Some(band) => self.space.model.data(&band.coefficients(&segment.values, segment.trials())),
            None => self.space.model.data(&segment.values),
        }
    }

    pub(crate) fn beam(&self, segment: &Segment, shared: &Shared) -> Result<Beam, Failure> {
        let Design { weights, loading, band, .. } = self.design;
        let observations = self.observations(segment);
        if observations.energy() == 0.0
            || shared.contrast.as_ref().is_some_and(|contrast| contrast.energy() == 0.0)
        {
            return Err(Failure::NoSignal);
        } else if observations.nrows() <= self.space.field.width {
            return Err(Failure::TooFewChannels);
        }
        let (covariance, data) = match &shared.covariance {
            Some(covariance) => (covariance.clone(), Some(covariance.filtered(&observations))),
            None => (LoadedCovariance::new(&observations, loading)?.into(), None),
        };
        // A map that has a unit gives the root mean square of what lies in the band, and not a density.
        let has_unit = matches!(weights, Weights::UnitGain);
        let share = observations.ncols() as f64 / segment.values.ncols() as f64;
        let scale = if has_unit && band.is_some() { share.sqrt() } else { 1.0 };
        let contrast =
            shared.contrast.as_ref().map(|contrast| (contrast.clone(), covariance.filtered(contrast)));
        let (whitened, spectrum) = match band {
            Some(_) => (self.space.model.data(&segment.values), Some(observations)),
            None => (observations, None),
        };
        Ok(Beam { whitened, spectrum, covariance, data, contrast, scale, map: OnceLock::new() })
    }

    fn frame(&self, point: usize) -> Frame {
        if !self.design.weights.needs_frame(self.design.is_vector) {
            return Frame::default();
        }
        let of_point =
            |point| Frame::of(&mut self.space.point_field(point), &self.space.field.directions[point]);
        self.frames.get_or_init(|| (0..self.space.len()).map(of_point).collect())[point]
    }

    /// The number of filters that a point has.
    fn outputs(&self) -> usize {
        if self.design.is_vector { 3 } else { 1 }
    }

    /// The forms of some points of `basis`, with the coefficients of their filters.
    fn filters(
        &self,
        beam: &Beam,
        (basis, points): (&DMatrix<f64>, Range<usize>),
        frame: impl Fn(usize) -> Frame,
    ) -> Vec<(Forms, Matrix3<f64>)> {
        let Design { weights, is_vector, .. } = self.design;
        let forms = beam.covariance.forms(basis, self.space.field.width, points.clone());
        let with_filters = |(point, forms)| {
            (forms, weights.filters(&forms, &frame(point), is_vector, beam.covariance.noise))
        };
        points.zip(forms).map(with_filters).collect()
    }

    /// The fields U t of the filters of the points from `first` on.
    fn steered(&self, basis: &DMatrix<f64>, first: usize, filters: &[(Forms, Matrix3<f64>)]) -> DMatrix<f64> {
        let width = self.space.field.width;
        let mut fields = DMatrix::zeros(basis.nrows(), self.outputs() * filters.len());
        for column in 0..fields.ncols() {
            let point = column / self.outputs();
            for direction in 0..width {
                let weight = filters[point].1[(direction, column % self.outputs())];
                let field = basis.col(width * (first + point) + direction);
                fields.col_mut(column).iter_mut().zip(field).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        fields
    }

    /// The map's values at some points of `basis`.
    fn values(
        &self,
        beam: &Beam,
        (basis, points): (&DMatrix<f64>, Range<usize>),
        frame: impl Fn(usize) -> Frame,
    ) -> Vec<f64> {
        let filters = self.filters(beam, (basis, points.clone()), frame);
        let steered = OnceLock::new();
        let powers_of = |filtered: &DMatrix<f64>| -> Vec<f64> {
            let outputs = filtered.inner(steered.get_or_init(|| self.steered(basis, points.start, &filters)));
            let each = outputs.as_slice().chunks_exact(self.outputs() * filtered.ncols());
            each.map(|output| nalgebra::DVectorView::from(output).norm_squared()).collect()
        };
        let powers = beam.data.as_ref().map_or_else(|| filters.iter().map(output_power).collect(), powers_of);
        match &beam.contrast {
            Some((_, contrast)) => {
                let ratio = |(power, other): (f64, f64)| if other > 0.0 { power / other } else { 0.0 };
                powers.into_iter().zip(powers_of(contrast)).map(ratio).collect()
            }
            None => powers.into_iter().map(|power| beam.scale * power.sqrt()).collect(),
        }
    }

    /// At each point, the root mean square of the filters' output, or the ratio of its power to that of the contrast.
    pub(crate) fn map<'a>(&self, beam: &'a Beam) -> &'a [f64] {
        let exact = |points| self.values(beam, (&self.space.basis, points), |point| self.frame(point));
        beam.map.get_or_init(|| {
            self.screened_map(beam).unwrap_or_else(|| chunks(self.space.len()).flat_map(exact).collect())
        })
    }

    pub(crate) fn operator(&self, beam: &Beam) -> InverseOperator {
        let basis = &self.space.basis;
        let filters_of = |points: Range<usize>| {
            let filters = self.filters(beam, (basis, points.clone()), |point| self.frame(point));
            beam.covariance.solve(self.steered(basis, points.start, &filters))
        };
        let filters = DMatrix::join(&chunks(self.space.len()).map(filters_of).collect::<Vec<_>>());
        InverseOperator { front: None, filters, width: self.outputs() }
    }

    /// The number of dipoles to find in the segment.
    pub(crate) fn wanted(&self, beam: &Beam, segment: &Segment) -> usize {
        let (data, limits) = (&beam.whitened, || self.space.model.limits(segment));
        match self.design.dipoles {
            Count::Exactly(count) => count,
            Count::UpTo(most) => self.space.count(data, &Components::of(data), limits().as_deref()).min(most),
        }
    }

    /// The dipoles at the peaks of the segment's map.
    pub(crate) fn dipoles(&self, beam: &Beam, segment: &Segment) -> Estimate {
        let Design { peaks, refine, weights, .. } = self.design;
        let model = &self.space.model;
        let data = &beam.whitened;
        let wanted = self.wanted(beam, segment);
        let mut placed: Vec<(Vec3, usize)> = Vec::new();
        let first = self.first_peaks(beam, data, wanted).unwrap_or_default();
        // A ridge between grid points can show as several peaks, which refining joins. Only then are further ones needed.
        let further = std::iter::once_with(|| {
            peaks.ordered(&self.space, data, local_peaks(self.map(beam), &self.space.neighbours), wanted)
        });
        let further = further.flatten().filter(|point| !first.contains(point));
        let mut peaks = first.iter().copied().chain(further).take(PEAKS_PER_DIPOLE * (wanted + 1));
        while let Some(point) = (placed.len() < wanted).then(|| peaks.next()).flatten() {
            let on_grid = (self.space.field.positions[point], point);
            let (position, _) = if refine { self.climb(beam, on_grid) } else { on_grid };
            if !refine || placed.iter().all(|(other, _)| (position - other).norm() > SAME_PEAK) {
                placed.push((position, point));
            }
        }
        if refine {
            placed = self.best_peaks(beam, placed, wanted);
        }
        let is_free = self.design.is_vector || self.design.moments_turn;
        let mut oriented = Vec::new();
        let mut filtered = Vec::new();
        for (position, point) in placed {
            let (basis, frame) = self.space.frame_at(point, &position);
            let forms = beam.covariance.forms(&basis, basis.ncols(), 0..1)[0];
            let along = weights.orientation(&forms, &frame);
            let (directions, inverse_gain) = match (frame.moments * along).try_normalize(0.0) {
                Some(unit) if !is_free => {
                    (Directions::new(&[unit]), along * along.transpose() / along.dot(&(forms.gain * along)))
                }
                _ => (self.space.directions_near(point, &position), forms.inverse_gain()),
            };
            let to_moments = frame.moments * inverse_gain;
            let moments: Matrix3xX<f64> =
                to_moments.columns(0, basis.ncols()) * beam.covariance.solve(basis).inner(data);
            oriented.push((position, directions));
            filtered.push((position, moments));
        }
        Ok(match self.design.fits_moments {
            true => fit_moments(model, data, &oriented),
            false => with_moments(model, data, filtered.into_iter()),
        })
    }
}

impl SearchSpace {
    /// The orthonormal fields and the frame of a dipole that has left `point` for `position`.
    fn frame_at(&self, point: usize, position: &Vec3) -> (DMatrix<f64>, Frame) {
        let (directions, mut basis) = self.field_near(point, position);
        let frame = Frame::of(&mut basis, &directions);
        (basis, frame)
    }
}
