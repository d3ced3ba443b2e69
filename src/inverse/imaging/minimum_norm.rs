//! The most probable currents under a Gaussian prior (Lewis, Mosher and Leahy), and their standardized forms.
//!
//! With whitened lead field L and data Y, prior mean M and prior covariance R/λ², one block Rᵢ for each point:
//!
//! ```text
//! J = M + R Lᵀ (L R Lᵀ + λ² I)⁻¹ (Y − L M)
//! ```
//!
//! R is scaled so that the mean eigenvalue of L R Lᵀ is 1. Everything is done in that matrix's eigenvectors, where
//! the inverse is a factor on each, and where single precision is enough to find a map's peaks.

use nalgebra::{DMatrix, DVector};

use super::regularization::Spectrum;
use super::screen::{Operator, Screen};
use super::{Image, Locate, Place, Regularization};
use crate::forward::Vec3;
use crate::inverse::{Count, Estimate, Estimator, Failure, SearchSpace};
use crate::signal::Segment;
use crate::simd::{Columns, symmetric_eigen, symmetric_power};

/// eLORETA's weights depend on λ². A choice of λ² from the data is made with the weights for this one.
const PROVISIONAL: f64 = 1.0 / 9.0;
const MOST_REWEIGHTINGS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standardization {
    /// The currents as they are.
    None,
    /// dSPM: over the deviation that the noise gives them.
    Noise,
    /// sLORETA: over the deviation that noise and prior give them, by each point's whole block.
    Resolution,
    /// eLORETA: the currents, under the prior for which that deviation is the same everywhere.
    Exact,
}

#[derive(Clone)]
pub(crate) struct GaussianPrior {
    /// Relative variances, one for each point.
    pub(crate) weights: Vec<f64>,
    /// A point's variance is also its field's energy to the minus this.
    pub(crate) depth: f64,
    /// A field this many times weaker than the strongest gets no more weight for being weaker still.
    pub(crate) depth_limit: f64,
    /// The deviation, in A·m, of the moments with the greatest variance. It takes the place of the regularization.
    pub(crate) deviation: Option<f64>,
    /// Points with their mean moments.
    pub(crate) mean: Vec<(usize, Vec3)>,
}

/// A prior, with the lead field in the eigenvectors of L R Lᵀ.
struct Decomposition {
    blocks: Vec<DMatrix<f64>>,
    eigenvalues: Vec<f64>,
    vectors: Columns,
    lead: Columns,
}

impl Decomposition {
    fn new(lead: &Columns, width: usize, mut blocks: Vec<DMatrix<f64>>) -> Self {
        let matrix = lead.times_in_groups(width, |point| symmetric_power(&blocks[point], 0.5)).outer();
        let mean = (matrix.trace() / lead.rows() as f64).max(f64::MIN_POSITIVE);
        blocks.iter_mut().for_each(|block| *block /= mean);
        let (eigenvalues, vectors) = symmetric_eigen(&(matrix / mean));
        let vectors = Columns::from_matrix(&vectors);
        Self {
            blocks,
            eigenvalues: eigenvalues.data.into(),
            lead: Columns::from_matrix(&vectors.inner(lead)),
            vectors,
        }
    }

    /// Lᵢᵀ diag(factors) Lᵢ
    fn form(&self, point: usize, factors: &[f64]) -> DMatrix<f64> {
        let width = self.blocks[point].nrows();
        let column = |direction: usize| self.lead.column(point * width + direction).iter();
        DMatrix::from_fn(width, width, |a, b| {
            column(a).zip(column(b)).zip(factors).map(|((a, b), factor)| a * b * factor).sum()
        })
    }

    /// eLORETA: iterates Rᵢ = (Lᵢᵀ (L R Lᵀ + λ² I)⁻¹ Lᵢ)^(−1/2). None if that does not settle.
    fn equalized(&self, lead: &Columns, lambda2: f64) -> Option<Self> {
        let mut latest: Option<Self> = None;
        for _ in 0..MOST_REWEIGHTINGS {
            let before = latest.as_ref().unwrap_or(self);
            let filter = Spectrum::filter(&before.eigenvalues, lambda2);
            let blocks = (0..self.blocks.len())
                .map(|point| symmetric_power(&before.form(point, &filter), -0.5))
                .collect();
            let after = Self::new(lead, self.blocks[0].nrows(), blocks);
            // Without regularization, the weakest eigenvalues carry more rounding error than the usual limit.
            let limit = if lambda2 > 1e-8 { 1e-6 } else { 1e-3 };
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

impl Operator {
    /// At one λ². Its front is the eigenvectors times their filter factors.
    fn new(prior: &Decomposition, standardization: Standardization, lambda2: f64) -> Self {
        let filter = Spectrum::filter(&prior.eigenvalues, lambda2);
        let squares: Vec<f64> = filter.iter().map(|factor| factor * factor).collect();
        let back = prior.lead.times_in_groups(prior.blocks[0].nrows(), |point| {
            match (standardization, &prior.blocks[point]) {
                (Standardization::Noise, block) if block.trace() > 0.0 => {
                    block
                        / (block * prior.form(point, &squares) * block).trace().sqrt().max(f64::MIN_POSITIVE)
                }
                (Standardization::Resolution, block) if block.trace() > 0.0 => {
                    symmetric_power(&prior.form(point, &filter), -0.5)
                        * if lambda2 > 0.0 { lambda2.sqrt() } else { 1.0 }
                }
                (_, block) => block.clone(),
            }
        });
        Self { front: prior.vectors.times(&DMatrix::from_diagonal(&filter.into())), back }
    }
}

pub(crate) struct MinimumNorm {
    pub(crate) space: SearchSpace,
    locate: Locate,
    standardization: Standardization,
    regularization: Regularization,
    lead: Columns,
    prior: Decomposition,
    /// One coordinate for each direction of each point.
    mean: Option<DVector<f64>>,
    /// If λ² is stated: the operator.
    fixed: Option<Screen>,
    is_settled: bool,
}

impl MinimumNorm {
    pub(crate) fn new(
        space: SearchSpace,
        prior: &GaussianPrior,
        standardization: Standardization,
        mut regularization: Regularization,
        locate: Locate,
    ) -> Self {
        let (lead, width) = (space.model.field(space.field.field.clone()), space.field.width);
        let energy = |point: usize| {
            (point * width..(point + 1) * width).map(|column| lead.column_dot(column, column)).sum::<f64>()
        };
        let energies: Vec<f64> = (0..prior.weights.len()).map(energy).collect();
        let strongest = energies.iter().copied().fold(0.0, f64::max);
        let block = |(energy, weight): (&f64, &f64)| {
            let variance = if *energy > 0.0 {
                weight * (energy / strongest).max(prior.depth_limit.powi(-2)).powf(-prior.depth)
            } else {
                0.0
            };
            DMatrix::identity(width, width) * variance
        };
        let mut decomposition =
            Decomposition::new(&lead, width, energies.iter().zip(&prior.weights).map(block).collect());
        if let Some(deviation) = prior.deviation {
            let greatest = decomposition.blocks.iter().map(|block| block[(0, 0)]).fold(0.0, f64::max);
            regularization = Regularization::Relative(greatest / (deviation * deviation));
        }
        let stated =
            if let Regularization::Relative(lambda2) = regularization { Some(lambda2) } else { None };
        let mut is_settled = true;
        if standardization == Standardization::Exact {
            let equalized = decomposition.equalized(&lead, stated.unwrap_or(PROVISIONAL));
            is_settled = equalized.is_some();
            decomposition = equalized.unwrap_or(decomposition);
        }
        let fixed =
            stated.map(|lambda2| Screen::new(Operator::new(&decomposition, standardization, lambda2), width));
        let mean = (!prior.mean.is_empty()).then(|| {
            let mut mean = DVector::zeros(lead.count());
            for (point, moment) in &prior.mean {
                space.field.directions[*point]
                    .iter()
                    .enumerate()
                    .for_each(|(direction, unit)| mean[point * width + direction] += unit.dot(moment));
            }
            mean
        });
        Self {
            space,
            locate,
            standardization,
            regularization,
            lead,
            prior: decomposition,
            mean,
            fixed,
            is_settled,
        }
    }

    /// The whitened data less the prior mean's field.
    fn unexpected(&self, segment: &Segment) -> Columns {
        let mut data = self.space.model.data(&segment.values);
        if let Some(mean) = &self.mean {
            let field = self.lead.times(&DMatrix::from_column_slice(mean.len(), 1, mean.as_slice()));
            (0..data.count()).for_each(|sample| {
                data.column_mut(sample)
                    .iter_mut()
                    .zip(field.column(0))
                    .for_each(|(value, mean)| *value -= mean)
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
        let (eigenvalues, channels) = (&self.prior.eigenvalues, self.lead.rows());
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
        let operator = match &self.fixed {
            _ if !self.is_settled => return Err(Failure::NotConverged),
            Some(screen) => &screen.operator,
            None => {
                let (lambda2, is_exact) =
                    (self.lambda2(segment), self.standardization == Standardization::Exact);
                let equalized = is_exact
                    .then(|| self.prior.equalized(&self.lead, lambda2).ok_or(Failure::NotConverged))
                    .transpose()?;
                chosen =
                    Operator::new(equalized.as_ref().unwrap_or(&self.prior), self.standardization, lambda2);
                &chosen
            }
        };
        let moments = Columns::from_matrix(&operator.front.inner(&data)).inner(&operator.back);
        let energy = |(column, course): (usize, &[f64])| {
            let mean = self.mean.as_ref().map_or(0.0, |mean| mean[column]);
            course.iter().map(|value| (value + mean).powi(2)).sum::<f64>()
        };
        Ok(self.dense(
            &moments.as_slice().chunks_exact(data.count()).enumerate().map(energy).collect::<Vec<_>>(),
            data.count(),
        ))
    }

    /// From each column's energy over the samples.
    fn dense(&self, energies: &[f64], samples: usize) -> Image {
        let value = |point: &[f64]| (point.iter().sum::<f64>() / samples as f64).sqrt();
        Image::Dense(energies[..self.lead.count()].chunks_exact(self.space.field.width).map(value).collect())
    }

    /// None unless λ² is stated. It leaves the prior mean out.
    fn screen(&self) -> Option<&Screen> {
        self.fixed.as_ref().filter(|_| self.is_settled)
    }

    /// The maps of unit dipoles at some points, each pooled over its directions. None unless λ² is stated.
    pub(crate) fn point_spreads(&self, points: std::ops::Range<usize>) -> Option<Vec<Image>> {
        let width = self.space.field.width;
        let fields: Vec<Columns> =
            points.map(|point| self.lead.select(point * width..(point + 1) * width)).collect();
        Some(rough_images(self.screen()?.energies(&fields)))
    }
}

/// Each at a scale of its own.
fn rough_images(energies: Vec<Vec<f64>>) -> Vec<Image> {
    energies.into_iter().map(|own| Image::Dense(own.into_iter().map(f64::sqrt).collect())).collect()
}

impl Estimator for MinimumNorm {
    fn estimate(&self, segment: &Segment) -> Estimate {
        self.estimate_all(&[segment]).swap_remove(0)
    }

    fn batch_size(&self) -> usize {
        64
    }

    fn estimate_all(&self, segments: &[&Segment]) -> Vec<Estimate> {
        let data: Vec<Columns> =
            segments.iter().map(|segment| self.space.model.data(&segment.values)).collect();
        // A weighted centre takes its digits from the map, so it needs double precision.
        let screen = self.screen().filter(|_| self.mean.is_none() && self.locate.place == Place::Peak);
        let rough = screen.map(|screen| {
            rough_images(match self.locate.dipoles {
                Count::Exactly(count) => screen.around_peaks(&data, count, &self.space.neighbours),
                Count::UpTo(_) => screen.energies(&data),
            })
        });
        let estimate = |(index, data): (usize, &Columns)| match &rough {
            Some(images) => self.locate.dipoles(&self.space, segments[index], data, &images[index]),
            None => self.locate.dipoles(&self.space, segments[index], data, &self.image(segments[index])?),
        };
        data.iter().enumerate().map(estimate).collect()
    }
}
