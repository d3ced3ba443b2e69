//! Turns a map into dipoles, for every imaging estimator.

use nalgebra::DMatrix;

use crate::geometry::Vec3;
use crate::inverse::dipole_fit::descend_from;
use crate::inverse::local_peaks::local_peaks;
use crate::inverse::moments::fit_moments;
use crate::inverse::sparse::{Reach, Subsets};
use crate::inverse::{Count, Estimate, Failure, Image, PeakRule, SearchSpace};
use crate::linalg::Columns;
use crate::signal::{Components, Segment};

/// With `Count::UpTo`, a peak of a sparse map counts if its field is this share of the strongest peak's,
/// and if it explains more than noise could beside the stronger ones.
const WEAKEST_PEAK: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Peak,
    /// The centre of the peak's cluster, weighted by the map. The cluster reaches downhill to this share of the peak.
    Centroid(f64),
    /// Every point of a sparse map is a dipole, neighbours too.
    EveryPoint,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Polish {
    None,
    /// Moves the dipoles between neighbouring points while the residual falls.
    Grid,
    /// Descends by least squares from those places to the nearest minimum, anywhere in the head and with free moments.
    Free,
}

impl Polish {
    /// Polishes the dipoles that a scan has found in a segment. With [`Self::Grid`], they lie on points of the space.
    pub(crate) fn after(self, space: &SearchSpace, segment: &Segment, found: Estimate) -> Estimate {
        let Some(fit) = found.as_ref().ok().filter(|fit| self != Self::None && !fit.dipoles.is_empty())
        else {
            return found;
        };
        let data = space.model.data(&segment.values);
        let positions: Vec<Vec3> = fit.dipoles.iter().map(|found| found.dipole.position).collect();
        let all = &space.field.positions;
        if positions.len() * space.field.width >= space.model.rank() {
            return Err(Failure::TooFewChannels);
        } else if self == Self::Free {
            return descend_from(&space.model, &data, &positions);
        }
        let points = positions.iter().filter_map(|position| all.iter().position(|point| point == position));
        let points = Subsets::new(space, &data, 0.0).climb(points.collect(), Reach::Neighbours);
        let placed = points.into_iter().map(|point| (all[point], space.directions_near(point, &all[point])));
        Ok(fit_moments(&space.model, &data, &placed.collect::<Vec<_>>()))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Locate {
    pub(crate) dipoles: Count,
    pub(crate) peaks: PeakRule,
    pub(crate) place: Place,
    pub(crate) polish: Polish,
}

impl Locate {
    /// Places dipoles by the `image` and fits their moments. `data` is the `segment` whitened.
    pub(crate) fn dipoles(
        &self,
        space: &SearchSpace,
        segment: &Segment,
        data: &DMatrix<f64>,
        image: &Image,
    ) -> Estimate {
        if data.energy() == 0.0 {
            return Err(Failure::NoSignal);
        }
        let mut points = self.peaks(space, segment, data, image);
        if points.len() * space.field.width >= space.model.rank() {
            return Err(Failure::TooFewChannels);
        }
        let at = |point: &usize| space.field.positions[*point];
        let mut positions: Vec<Vec3> = points.iter().map(at).collect();
        if let Place::Centroid(share) = self.place {
            (points, positions) =
                centroids(space, &image.values(space.len()), &points, share).into_iter().unzip();
        }
        match self.polish {
            Polish::Free if !points.is_empty() => return descend_from(&space.model, data, &positions),
            Polish::Grid => {
                points = Subsets::new(space, data, 0.0).climb(points, Reach::Neighbours);
                positions = points.iter().map(at).collect();
            }
            _ => {}
        }
        let placed = points
            .iter()
            .zip(positions)
            .map(|(&point, position)| (position, space.directions_near(point, &position)));
        Ok(fit_moments(&space.model, data, &placed.collect::<Vec<_>>()))
    }

    fn peaks(
        &self,
        space: &SearchSpace,
        segment: &Segment,
        data: &DMatrix<f64>,
        image: &Image,
    ) -> Vec<usize> {
        let heights = image.spread(space.len(), |active| active.field);
        let mut peaks = local_peaks(&heights, &space.neighbours);
        let wanted = match (self.dipoles, image) {
            (_, Image::Sparse(active)) if self.place == Place::EveryPoint => active.len(),
            (Count::Exactly(count), _) => count,
            (Count::UpTo(most), Image::Dense(_)) => {
                space.count(data, &Components::of(data), space.model.limits(segment).as_deref()).min(most)
            }
            (Count::UpTo(most), Image::Sparse(_)) => {
                let limits = space.model.limits(segment);
                let weakest = WEAKEST_PEAK * peaks.first().map_or(0.0, |&highest| heights[highest]);
                peaks.retain(|&peak| heights[peak] >= weakest);
                let mut counted = Vec::new();
                for peak in self.peaks.ordered(space, data, peaks, most) {
                    // A stronger peak that is off by a point leaves some of its source, which is no second source.
                    let moved = || Subsets::new(space, data, 0.0).climb(counted.clone(), Reach::Neighbours);
                    let is_supported = |limits| {
                        space.is_supported(data, &counted, peak, limits)
                            && (counted.is_empty() || space.is_supported(data, &moved(), peak, limits))
                    };
                    if counted.len() < most && limits.as_deref().is_none_or(is_supported) {
                        counted.push(peak);
                    }
                }
                return counted;
            }
        };
        if let Image::Sparse(active) = image {
            // In a sparse map, two sources can be neighbours.
            let mut others: Vec<usize> =
                active.iter().map(|active| active.point).filter(|point| !peaks.contains(point)).collect();
            others.sort_by(|&a, &b| heights[b].total_cmp(&heights[a]));
            peaks.extend(others);
        }
        let mut peaks = self.peaks.ordered(space, data, peaks, wanted);
        peaks.truncate(wanted);
        peaks
    }
}

/// Gives each peak the point of its cluster that is nearest to the cluster's centre, and that centre. A point that
/// several peaks reach goes to the first.
fn centroids(space: &SearchSpace, values: &[f64], peaks: &[usize], share: f64) -> Vec<(usize, Vec3)> {
    let mut taken = vec![false; values.len()];
    peaks.iter().for_each(|&peak| taken[peak] = true);
    let centroid = |&peak: &usize| {
        let mut cluster = vec![peak];
        let mut next = 0;
        while let Some(&point) = cluster.get(next) {
            // A sparse map's peak is that of the field, so a deeper neighbour may have the larger moment.
            let ceiling = if point == peak { f64::INFINITY } else { values[point] };
            for &other in &space.neighbours[point] {
                if !taken[other]
                    && values[other] > 0.0
                    && (share * values[peak]..=ceiling).contains(&values[other])
                {
                    taken[other] = true;
                    cluster.push(other);
                }
            }
            next += 1;
        }
        let positions = &space.field.positions;
        let mass = cluster.iter().map(|&point| values[point]).sum::<f64>();
        let center: Vec3 = cluster.iter().map(|&point| positions[point] * (values[point] / mass)).sum();
        let distance = |point: &usize| (positions[*point] - center).norm();
        (
            cluster.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(peak),
            space.model.head().nearest_inside(center),
        )
    };
    peaks.iter().map(centroid).collect()
}
