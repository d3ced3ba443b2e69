//! The choice of the sensor sites that give the least mean Cramér-Rao bound over some sources.
//!
//! A source has the columns B: the slope of its field along x, y and z, and its lead field. Sites with the covariance C have the
//! information F = Bᵀ C⁻¹ B, and the bound is the trace of the first 3 × 3 block of P = F⁻¹. A further site adds UᵀU to F,
//! where U is what its rows of B have beyond what the chosen channels predict, whitened. That lowers P by P Uᵀ (I + U P Uᵀ)⁻¹ U P.
//! Sites are added one at a time by that gain, and then exchanged until no single exchange helps.

use nalgebra::{DMatrix, Matrix6, Vector6};

use crate::forward::CoilRule;
use crate::geometry::Vec3;
use crate::linalg::{inverse_factor, product};
use crate::signal::{Measurement, Whitened};

/// The columns of each source. One that has only two visible directions leaves the last empty.
const WIDTH: usize = 6;
/// This share of all sites' information is always added, so that the first few sites have a finite bound.
const HEAD_START: f64 = 1e-7;
/// Coils alone need no stand-in for an unknown reference, so a bound is sure until it is lost in rounding, at about this share.
const ROUNDING: f64 = 1e-11;
/// The search leaves a source out if even all sites give it over this many times the median bound. It would outweigh the others.
const FARTHEST_BOUND: f64 = 10.0;
/// The share of each channel's variance that is added to it, so that channels which repeat each other can be factored.
const RIDGE: f64 = 1e-12;
/// The electrodes get common noise of this multiple of their variance, which takes their unknown reference out.
const REFERENCE_NOISE: f64 = 1e6;
/// An exchange must lower the mean variance by this share.
const LEAST_GAIN: f64 = 1e-4;
/// The most times that each chosen site is offered for exchange.
const MOST_PASSES: usize = 6;

pub(crate) struct Site {
    pub(crate) position: Vec3,
    /// The channels that are chosen or left together.
    pub(crate) rows: Vec<usize>,
}

/// The sites that could be chosen, with their data's model.
pub(crate) struct Setting<'a> {
    pub(crate) measurement: &'a Measurement,
    /// The measurement as an estimator would take it, with all sites.
    pub(crate) whole: Whitened,
    /// The rows of the electrodes.
    pub(crate) electrodes: Vec<usize>,
    pub(crate) sites: &'a [Site],
}

impl Setting<'_> {
    /// For each source, the bound on its variance with the first site, the first two, and so on, and last with all that could
    /// be chosen. It is None where they cannot locate the source.
    pub(crate) fn variances(&self, chosen: &[usize], sources: &[(Vec3, Vec3)]) -> Vec<Vec<Option<f64>>> {
        let mut variances = vec![vec![None; chosen.len() + 1]; sources.len()];
        let Some((design, kept)) = Design::within(self, sources, f64::INFINITY) else { return variances };
        // The whitener is triangular, so each whitened channel depends only on those before it.
        let Some((_, columns)) = design.whitened(&design.rows(chosen)) else { return variances };
        let doubt = if self.electrodes.is_empty() { ROUNDING } else { HEAD_START };
        for (place, (source, whole)) in kept.into_iter().zip(&design.whole).enumerate() {
            let of_source = columns.fixed_rows::<WIDTH>(WIDTH * place);
            let mut channels = of_source.column_iter();
            let mut fisher = Matrix6::zeros();
            for (found, &site) in variances[source].iter_mut().zip(chosen) {
                channels
                    .by_ref()
                    .take(self.sites[site].rows.len())
                    .for_each(|column| fisher += column * column.transpose());
                *found = sure_variance(fisher, whole * doubt);
            }
            variances[source][chosen.len()] = variance(whole);
        }
        variances
    }
}

pub(crate) struct Design<'a> {
    sites: &'a [Site],
    /// The sources' columns side by side, transposed: each channel has a column here.
    fields: DMatrix<f64>,
    /// The covariance between the channels.
    noise: DMatrix<f64>,
    /// Each source's information from all sites.
    whole: Vec<Matrix6<f64>>,
}

/// The trace of the block that belongs to the position.
fn variance(information: &Matrix6<f64>) -> Option<f64> {
    Some(information.cholesky()?.inverse().fixed_view::<3, 3>(0, 0).trace())
}

/// The same for the information of some sites. Returns None if they are too few, so that a `trifle` more would halve it.
fn sure_variance(mut fisher: Matrix6<f64>, trifle: Matrix6<f64>) -> Option<f64> {
    fisher[(5, 5)] += f64::from(fisher[(5, 5)] == 0.0);
    // Rounding can leave a singular matrix positive, but not with a bound that the trifle hardly changes.
    variance(&fisher).filter(|&found| variance(&(fisher + trifle)) > Some(found / 2.0))
}

/// The information in whitened `columns`, of which each is a channel.
fn information(columns: &DMatrix<f64>, source: usize) -> Matrix6<f64> {
    let of_source = columns.fixed_rows::<WIDTH>(WIDTH * source);
    of_source.column_iter().map(|column| column * column.transpose()).sum()
}

impl<'a> Design<'a> {
    /// The design for the search, which leaves out sources that even all sites locate far worse than most.
    pub(crate) fn new(setting: &Setting<'a>, sources: &[(Vec3, Vec3)]) -> Option<Self> {
        Self::within(setting, sources, FARTHEST_BOUND).map(|(design, _)| design)
    }

    /// Each of the `sources` is a position and a moment. Those are kept whose bound with all sites is at most `farthest` times
    /// the median, and the second result has their indices. Returns None if no source has a bound.
    fn within(setting: &Setting<'a>, sources: &[(Vec3, Vec3)], farthest: f64) -> Option<(Self, Vec<usize>)> {
        let Setting { measurement, whole, electrodes, sites } = setting;
        let forward = &measurement.forward;
        let mut at_sensors = DMatrix::zeros(forward.sensors.count(), WIDTH * sources.len());
        for (index, (position, moment)) in sources.iter().enumerate() {
            let directions = forward.visibility.basis(position);
            let gain = forward.gain(&[(*position, directions)], CoilRule::Full);
            let mut of_source = at_sensors.columns_mut(WIDTH * index, WIDTH);
            of_source.columns_mut(3, directions.len()).copy_from(&gain.field);
            for (order, direction) in directions.iter().enumerate() {
                let mut slope = of_source.columns_mut(0, 3);
                slope += gain.gradient.columns(3 * order, 3) * direction.dot(moment);
            }
        }
        let whitened = whole.field(at_sensors.clone()).transpose();
        let with_bound = (0..sources.len()).filter_map(|source| {
            let mut fisher = information(&whitened, source);
            // An empty column has nothing to do with the others, so any positive entry serves for it.
            fisher[(5, 5)] += f64::from(fisher[(5, 5)] == 0.0);
            Some((source, fisher, variance(&fisher)?))
        });
        let mut kept: Vec<_> = with_bound.collect();
        let mut variances: Vec<f64> = kept.iter().map(|&(.., variance)| variance).collect();
        variances.sort_by(f64::total_cmp);
        let most = variances.get(variances.len() / 2)? * farthest.powi(2);
        kept.retain(|&(.., variance)| variance <= most);
        let columns: Vec<usize> =
            kept.iter().flat_map(|&(source, ..)| WIDTH * source..WIDTH * (source + 1)).collect();

        let mut noise = measurement.weighting_covariance();
        noise.set_diagonal(&(noise.diagonal() * (1.0 + RIDGE)));
        let common = REFERENCE_NOISE * electrodes.iter().map(|&row| noise[(row, row)]).fold(0.0, f64::max);
        for &a in electrodes.iter() {
            electrodes.iter().for_each(|&b| noise[(a, b)] += common);
        }
        let fields = measurement.in_channels(at_sensors.select_columns(&columns)).transpose();
        let (indices, whole) = kept.into_iter().map(|(source, fisher, _)| (source, fisher)).unzip();
        Some((Self { sites, fields, noise, whole }, indices))
    }

    fn rows(&self, sites: &[usize]) -> Vec<usize> {
        sites.iter().flat_map(|&site| self.sites[site].rows.iter().copied()).collect()
    }

    /// The whitener of some channels, and their whitened columns.
    fn whitened(&self, rows: &[usize]) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        if rows.is_empty() {
            return Some((DMatrix::zeros(0, 0), DMatrix::zeros(self.fields.nrows(), 0)));
        }
        let whitener = inverse_factor(&self.noise.select_rows(rows).select_columns(rows), 0.0)?;
        let columns = product(&self.fields.select_columns(rows), &whitener);
        Some((whitener, columns))
    }

    /// Whether these sites give every source a bound.
    pub(crate) fn can_locate(&self, sites: &[usize]) -> bool {
        self.whitened(&self.rows(sites)).is_some_and(|(_, columns)| {
            (0..).zip(&self.whole).all(|(source, whole)| {
                sure_variance(information(&columns, source), whole * HEAD_START).is_some()
            })
        })
    }

    /// The sum of the sources' variances with the `chosen` sites and one more, for each of the `offered` ones.
    fn costs(&self, chosen: &[usize], offered: &[usize]) -> Option<Vec<f64>> {
        let rows = self.rows(chosen);
        let (whitener, columns) = self.whitened(&rows)?;
        let inverse = |(source, whole): (usize, &Matrix6<f64>)| {
            Some((information(&columns, source) + whole * HEAD_START).cholesky()?.inverse())
        };
        let inverses: Vec<Matrix6<f64>> =
            self.whole.iter().enumerate().map(inverse).collect::<Option<_>>()?;
        let now: f64 = inverses.iter().map(|inverse| inverse.fixed_view::<3, 3>(0, 0).trace()).sum();

        let others = self.rows(offered);
        let mut beyond = self.fields.select_columns(&others);
        let mut shared = self.noise.select_rows(&rows).select_columns(&others);
        if shared.iter().any(|&entry| entry != 0.0) {
            shared = product(&whitener.transpose(), &shared);
            beyond -= product(&columns, &shared);
        }
        let mut first = 0;
        let cost = |&site: &usize| {
            let site_rows = &self.sites[site].rows;
            let predicted = shared.columns(first, site_rows.len());
            let left =
                self.noise.select_rows(site_rows).select_columns(site_rows) - predicted.tr_mul(&predicted);
            let mut added = beyond.columns(first, site_rows.len()).into_owned();
            first += site_rows.len();
            let Some(factor) = left.cholesky().map(|cholesky| cholesky.l()) else { return now };
            for channel in 0..site_rows.len() {
                for earlier in 0..channel {
                    let (done, mut column) = added.columns_range_pair_mut(earlier, channel);
                    column.axpy(-factor[(channel, earlier)], &done, 1.0);
                }
                added.column_mut(channel).unscale_mut(factor[(channel, channel)]);
            }
            now - gain(&inverses, &added)
        };
        Some(offered.iter().map(cost).collect())
    }

    /// The offered site that gives the least cost beside the chosen ones. It gives way to a `favourite` that is about as good.
    fn best(&self, chosen: &[usize], offered: &[usize], favourite: Option<usize>) -> Option<usize> {
        let costs = self.costs(chosen, offered)?;
        let cost = |index: usize| {
            costs[index] * if Some(offered[index]) == favourite { 1.0 - LEAST_GAIN } else { 1.0 }
        };
        (0..offered.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).map(|index| offered[index])
    }

    /// The sites that are not chosen, and keep `separation` from those that are.
    fn free(&self, chosen: &[usize], separation: f64) -> Vec<usize> {
        let keeps_off = |site: usize, other: usize| {
            site != other && (self.sites[site].position - self.sites[other].position).norm() >= separation
        };
        (0..self.sites.len()).filter(|&site| chosen.iter().all(|&other| keeps_off(site, other))).collect()
    }

    /// Chooses `count` sites, each the most useful of them beside those before it. There are fewer if no more keep
    /// `separation`.
    pub(crate) fn choose(&self, count: usize, separation: f64) -> Vec<usize> {
        let mut chosen = Vec::new();
        while chosen.len() < count {
            let Some(site) = self.best(&chosen, &self.free(&chosen, separation), None) else { return chosen };
            chosen.push(site);
        }
        let mut unchanged = 0;
        for _ in 0..MOST_PASSES * count {
            let old = chosen.remove(0);
            let new = self.best(&chosen, &self.free(&chosen, separation), Some(old)).unwrap_or(old);
            chosen.push(new);
            unchanged = if new == old { unchanged + 1 } else { 1 };
            if unchanged == count {
                break;
            }
        }
        let mut ordered = Vec::new();
        while let Some(&first) = chosen.first() {
            let next = self.best(&ordered, &chosen, None).unwrap_or(first);
            chosen.retain(|&site| site != next);
            ordered.push(next);
        }
        ordered
    }
}

/// How much the sum of the variances falls by these whitened channels, which are taken in one at a time.
fn gain(inverses: &[Matrix6<f64>], added: &DMatrix<f64>) -> f64 {
    let mut steps = vec![Vector6::zeros(); added.ncols()];
    let mut gain = 0.0;
    for (source, inverse) in inverses.iter().enumerate() {
        for channel in 0..added.ncols() {
            let row = Vector6::from_column_slice(
                &added.as_slice()[channel * added.nrows() + WIDTH * source..][..WIDTH],
            );
            let step = steps[..channel]
                .iter()
                .fold(inverse * row, |step, earlier| step - earlier * earlier.dot(&row));
            steps[channel] = step / (1.0 + step.dot(&row)).sqrt();
            gain += steps[channel].fixed_rows::<3>(0).norm_squared();
        }
    }
    gain
}
