//! The most probable currents under a Gaussian prior, and their standardized forms.
//!
//! With whitened lead field L and data Y, prior mean M and prior covariance R/λ²:
//!
//! ```text
//! J = M + R Lᵀ (L R Lᵀ + λ² I)⁻¹ (Y − L M)
//! ```
//!
//! R is scaled so that the mean eigenvalue of L R Lᵀ is 1. Everything is done in that matrix's eigenvectors, where
//! the inverse is a factor on each, and where single precision is enough to find a map's peaks.
//!
//! Minimum norm: Lewis, Mosher and Leahy (1995), ICASSP. dSPM: Dale et al. (2000), Neuron 26, 55-67. sLORETA:
//! Pascual-Marqui (2002), Methods Find. Exp. Clin. Pharmacol. 24D, 5-12. eLORETA: Pascual-Marqui (2007),
//! arXiv:0710.3341.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::{Coupling, GaussianPrior, Locate, Place};
use crate::forward::SpaceField;
use crate::inverse::operator::{Front, InverseOperator};
use crate::inverse::regularization::{Regularization, Spectrum};
use crate::inverse::screening::MapScreen;
use crate::inverse::{Count, Estimate, Estimator, Failure, Image, PeakRule, SearchSpace};
use crate::linalg::{Columns, product, symmetric_eigen, symmetric_power};
use crate::signal::Segment;

/// eLORETA's weights depend on λ². A choice of λ² from the data is made with the weights for this one.
const PROVISIONAL: f64 = 1.0 / 9.0;
/// The most steps for eLORETA's weights. If they have not settled by then, it fails as not converged.
const MOST_REWEIGHTINGS: usize = 200;
/// eLORETA's weights have settled when no point's block changes by more than this share.
const SETTLED: f64 = 1e-6;
/// The looser limit that takes the place of `SETTLED` without regularization, where rounding error is larger.
const SETTLED_UNREGULARIZED: f64 = 1e-3;
/// A λ² up to this counts as no regularization in the choice between those limits.
const NEGLIGIBLE_LAMBDA2: f64 = 1e-8;
/// The number of segments whose maps share one matrix product.
const BATCH_SIZE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standardization {
    /// The currents as they are.
    None,
    /// dSPM divides the currents by the deviation that the noise gives them.
    Dspm,
    /// sLORETA divides the currents by the deviation that noise and prior give them, using each point's whole block.
    Sloreta,
    /// sLORETA under a loose orientation divides by the root of the block's trace, since the whole block would undo the
    /// preference among the directions.
    SloretaTrace,
    /// eLORETA gives the currents, under the prior for which that deviation is the same everywhere.
    Eloreta,
}

/// A prior, with the lead field in the eigenvectors of L R Lᵀ.
struct Decomposition {
    /// Each point's block of R, or of D if the points are coupled.
    blocks: Vec<DMatrix<f64>>,
    eigenvalues: Vec<f64>,
    vectors: DMatrix<f64>,
    lead: Arc<DMatrix<f64>>,
    /// The product L R in those eigenvectors, if the points are coupled.
    coupled: Option<DMatrix<f64>>,
}

/// The matrix Fᵢᵀ diag(factors) Fᵢ, for a point's `width` columns Fᵢ of `fields`.
fn form(fields: &DMatrix<f64>, width: usize, point: usize, factors: &[f64]) -> DMatrix<f64> {
    let column = |direction: usize| fields.col(point * width + direction).iter();
    DMatrix::from_fn(width, width, |a, b| {
        column(a).zip(column(b)).zip(factors).map(|((a, b), factor)| a * b * factor).sum()
    })
}

impl Decomposition {
    /// The prior of independent points.
    fn new(lead: &DMatrix<f64>, width: usize, blocks: Vec<DMatrix<f64>>) -> Self {
        let matrix = lead.times_in_groups(width, |point| symmetric_power(&blocks[point], 0.5)).outer();
        Self::of_matrix(lead, blocks, matrix, None)
    }

    fn coupled(
        lead: &DMatrix<f64>,
        space: &SearchSpace,
        blocks: Vec<DMatrix<f64>>,
        coupling: &Coupling,
    ) -> Self {
        let weighted = |fields: &DMatrix<f64>| {
            fields.times_in_groups(space.field.width, |point| blocks[point].map(f64::sqrt))
        };
        let coupled = weighted(&coupling.applied_to(&weighted(lead), space));
        let matrix = product(&coupled, &lead.transpose()).symmetric_part();
        Self::of_matrix(lead, blocks, matrix, Some(coupled))
    }

    /// Decomposes a prior. `matrix` is L R Lᵀ and `coupled` is L R, both at the scale of `blocks`.
    fn of_matrix(
        lead: &DMatrix<f64>,
        mut blocks: Vec<DMatrix<f64>>,
        matrix: DMatrix<f64>,
        coupled: Option<DMatrix<f64>>,
    ) -> Self {
        let mean = (matrix.trace() / lead.nrows() as f64).max(f64::MIN_POSITIVE);
        blocks.iter_mut().for_each(|block| *block /= mean);
        let (eigenvalues, vectors) = symmetric_eigen(&(matrix / mean));
        Self {
            blocks,
            eigenvalues: eigenvalues.data.into(),
            lead: vectors.inner(lead).into(),
            coupled: coupled.map(|coupled| vectors.inner(&coupled) / mean),
            vectors,
        }
    }

    /// The matrix Lᵢᵀ diag(factors) Lᵢ, for the point's columns Lᵢ of the lead field.
    fn form(&self, point: usize, factors: &[f64]) -> DMatrix<f64> {
        form(&self.lead, self.blocks[point].nrows(), point, factors)
    }

    /// Finds eLORETA's prior. Under a loose orientation it follows MNE-Python: the iteration runs on fields that are scaled
    /// by the directions' deviations, and scales each block by them too.
    fn eloreta(&self, space: &SearchSpace, lead: &DMatrix<f64>, lambda2: f64) -> Option<Self> {
        let Some(loose) = space.loose.as_ref().filter(|loose| loose.share < 1.0) else {
            return self.equalized(lead, lambda2, |block| block);
        };
        let scaled = space.prior_fields();
        let start = Self::new(scaled, 3, self.blocks.clone());
        let found =
            start.equalized(scaled, lambda2, |block| &loose.deviations * block * &loose.deviations)?;
        Some(Self::new(lead, 3, found.blocks))
    }

    /// Iterates Rᵢ = shape((Lᵢᵀ (L R Lᵀ + λ² I)⁻¹ Lᵢ)^(−1/2)). Returns None if that does not settle.
    fn equalized(
        &self,
        lead: &DMatrix<f64>,
        lambda2: f64,
        shape: impl Fn(DMatrix<f64>) -> DMatrix<f64>,
    ) -> Option<Self> {
        let mut latest: Option<Self> = None;
        for _ in 0..MOST_REWEIGHTINGS {
            let before = latest.as_ref().unwrap_or(self);
            let filter = Spectrum::filter(&before.eigenvalues, lambda2);
            let blocks = (0..self.blocks.len())
                .map(|point| shape(symmetric_power(&before.form(point, &filter), -0.5)))
                .collect();
            let after = Self::new(lead, self.blocks[0].nrows(), blocks);
            // Without regularization, the weakest eigenvalues carry more rounding error than the usual limit.
            let limit = if lambda2 > NEGLIGIBLE_LAMBDA2 { SETTLED } else { SETTLED_UNREGULARIZED };
            if before
                .blocks
                .iter()
                .zip(&after.blocks)
                .all(|(before, after)| (after - before).norm() <= limit * before.norm())
            {
                return Some(after);
            }
            latest = Some(after);
        }
        None
    }
}

impl InverseOperator {
    /// Makes the operator at one λ². Its front is the eigenvectors times their filter factors.
    fn of_prior(prior: &Decomposition, standardization: Standardization, lambda2: f64) -> Self {
        let filter = Spectrum::filter(&prior.eigenvalues, lambda2);
        let squares: Vec<f64> = filter.iter().map(|factor| factor * factor).collect();
        let width = prior.blocks[0].nrows();
        let identity = DMatrix::identity(width, width);
        // L R is these fields times a block for each point.
        let fields = prior.coupled.as_ref().unwrap_or(&prior.lead);
        let filters = fields.times_in_groups(width, |point| {
            let block = if prior.coupled.is_some() { &identity } else { &prior.blocks[point] };
            let form = |factors: &[f64]| form(fields, width, point, factors);
            match standardization {
                Standardization::Dspm if block.trace() > 0.0 => {
                    let variance = (block * form(&squares) * block).trace();
                    block * if variance > 0.0 { variance.sqrt().recip() } else { 0.0 }
                }
                Standardization::Sloreta if block.trace() > 0.0 => {
                    symmetric_power(&form(&filter), -0.5) * if lambda2 > 0.0 { lambda2.sqrt() } else { 1.0 }
                }
                Standardization::SloretaTrace => {
                    let variance =
                        (block * form(&filter) * block).trace() / if lambda2 > 0.0 { lambda2 } else { 1.0 };
                    block * if variance > 0.0 { variance.sqrt().recip() } else { 0.0 }
                }
                _ => block.clone(),
            }
        });
        Self { front: Some(Front::new(&prior.vectors, filter, prior.lead.clone())), filters, width }
    }
}

pub(crate) struct MinimumNorm {
    pub(crate) space: Arc<SearchSpace>,
    locate: Locate,
    standardization: Standardization,
    regularization: Regularization,
    lead: DMatrix<f64>,
    prior: Decomposition,
    /// The prior mean, with one coordinate for each direction of each point.
    mean: Option<DVector<f64>>,
    /// The operator, if λ² is stated and eLORETA's weights have settled. It leaves the prior mean out.
    pub(crate) operator: Option<Arc<InverseOperator>>,
    screen: Option<MapScreen>,
    /// Whether eLORETA's weights converged. It is true for the other methods.
    is_settled: bool,
}

impl MinimumNorm {
    /// The depth weights come from `depth_field`, a lead field of the same points.
    pub(crate) fn new(
        space: SearchSpace,
        depth_field: &SpaceField,
        prior: &GaussianPrior,
        standardization: Standardization,
        mut regularization: Regularization,
        locate: Locate,
    ) -> Self {
        let lead = space.model.field(space.field.field.clone());
        let width = space.field.width;
        let depth_weights = prior.depth.of(&space.model, depth_field);
        let variances = space.deviations().map(|deviation| deviation * deviation);
        let block = |(for_depth, weight): (&f64, &f64)| &variances * (weight * for_depth);
        let blocks = depth_weights.iter().zip(&prior.weights).map(block).collect();
        let mut decomposition = match &prior.coupling {
            Some(coupling) => Decomposition::coupled(&lead, &space, blocks, coupling),
            None => Decomposition::new(&lead, width, blocks),
        };
        if let Some(deviation) = prior.deviation {
            let variance = |(point, block): (usize, &DMatrix<f64>)| {
                block[(0, 0)] * prior.coupling.as_ref().map_or(1.0, |coupling| coupling.variance(point))
            };
            let greatest = decomposition.blocks.iter().enumerate().map(variance).fold(0.0, f64::max);
            regularization = Regularization::Relative(greatest / (deviation * deviation));
        }
        let stated =
            if let Regularization::Relative(lambda2) = regularization { Some(lambda2) } else { None };
        let mut is_settled = true;
        if standardization == Standardization::Eloreta {
            let equalized = decomposition.eloreta(&space, &lead, stated.unwrap_or(PROVISIONAL));
            is_settled = equalized.is_some();
            decomposition = equalized.unwrap_or(decomposition);
        }
        let operator = stated
            .filter(|_| is_settled)
            .map(|lambda2| Arc::new(InverseOperator::of_prior(&decomposition, standardization, lambda2)));
        // A weighted centre takes its digits from the map, so it needs double precision.
        let screen = operator
            .clone()
            .filter(|_| prior.mean.is_empty() && locate.place == Place::Peak)
            .and_then(MapScreen::new);
        let mean = (!prior.mean.is_empty()).then(|| {
            let mut mean = DVector::zeros(lead.ncols());
            for (point, moment) in &prior.mean {
                space.field.directions[*point]
                    .iter()
                    .enumerate()
                    .for_each(|(direction, unit)| mean[point * width + direction] += unit.dot(moment));
            }
            mean
        });
        Self {
            space: space.into(),
            locate,
            standardization,
            regularization,
            lead,
            prior: decomposition,
            mean,
            operator,
            screen,
            is_settled,
        }
    }

    /// The whitened data less the prior mean's field.
    fn unexpected(&self, segment: &Segment) -> DMatrix<f64> {
        let mut data = self.space.model.data(&segment.values);
        if let Some(mean) = &self.mean {
            let field = self.lead.times(&DMatrix::from_column_slice(mean.len(), 1, mean.as_slice()));
            (0..data.ncols()).for_each(|sample| {
                data.col_mut(sample).iter_mut().zip(field.col(0)).for_each(|(value, mean)| *value -= mean)
            });
        }
        data
    }

    /// The λ² for this segment.
    pub(crate) fn lambda2(&self, segment: &Segment) -> f64 {
        if let Regularization::Relative(stated) = self.regularization {
            return stated;
        }
        let energies =
            self.prior.vectors.inner(&self.unexpected(segment)).map(|value| value * value).column_sum();
        let eigenvalues = &self.prior.eigenvalues;
        let channels = self.lead.nrows();
        self.regularization.choose(&Spectrum {
            eigenvalues,
            energies: energies.as_slice(),
            outside: 0.0,
            channels,
        })
    }

    pub(crate) fn image(&self, segment: &Segment) -> Result<Image, Failure> {
        let data = self.unexpected(segment);
        if data.energy() == 0.0 && self.mean.is_none() || self.prior.eigenvalues[0] <= 0.0 {
            return Err(Failure::NoSignal);
        }
        let chosen;
        let operator = match &self.operator {
            _ if !self.is_settled => return Err(Failure::NotConverged),
            Some(operator) => &**operator,
            None => {
                let lambda2 = self.lambda2(segment);
                let equalized = (self.standardization == Standardization::Eloreta)
                    .then(|| {
                        self.prior.eloreta(&self.space, &self.lead, lambda2).ok_or(Failure::NotConverged)
                    })
                    .transpose()?;
                chosen = InverseOperator::of_prior(
                    equalized.as_ref().unwrap_or(&self.prior),
                    self.standardization,
                    lambda2,
                );
                &chosen
            }
        };
        let moments = operator.apply(&data).everywhere();
        let energy = |(column, course): (usize, &[f64])| {
            let mean = self.mean.as_ref().map_or(0.0, |mean| mean[column]);
            course.iter().map(|value| (value + mean).powi(2)).sum::<f64>()
        };
        Ok(self.dense(
            &moments.as_slice().chunks_exact(data.ncols()).enumerate().map(energy).collect::<Vec<_>>(),
            data.ncols(),
        ))
    }

    /// Makes the map from each column's energy over the samples.
    fn dense(&self, energies: &[f64], samples: usize) -> Image {
        let value = |point: &[f64]| (point.iter().sum::<f64>() / samples as f64).sqrt();
        Image::Dense(energies[..self.lead.ncols()].chunks_exact(self.space.field.width).map(value).collect())
    }
}

/// Turns the points' energies into maps, each at a scale of its own.
fn images_of(energies: Vec<Vec<f64>>) -> Vec<Image> {
    energies.into_iter().map(|map| Image::Dense(map.into_iter().map(f64::sqrt).collect())).collect()
}

impl Estimator for MinimumNorm {
    fn estimate(&self, segment: &Segment) -> Estimate {
        self.estimate_all(&[segment]).swap_remove(0)
    }

    fn batch_size(&self) -> usize {
        BATCH_SIZE
    }

    fn estimate_all(&self, segments: &[&Segment]) -> Vec<Estimate> {
        let data: Vec<DMatrix<f64>> =
            segments.iter().map(|segment| self.space.model.data(&segment.values)).collect();
        let screened = self.screen.as_ref().map(|screen| {
            images_of(match self.locate.dipoles {
                Count::Exactly(count) if self.locate.peaks == PeakRule::Highest => {
                    screen.around_peaks(&data, count, &self.space.neighbours)
                }
                _ => screen.energies(&data),
            })
        });
        let estimate = |(index, data): (usize, &DMatrix<f64>)| match &screened {
            Some(images) => self.locate.dipoles(&self.space, segments[index], data, &images[index]),
            None => self.locate.dipoles(&self.space, segments[index], data, &self.image(segments[index])?),
        };
        data.iter().enumerate().map(estimate).collect()
    }
}
