//! What is made of an external estimator's reply: its dipoles, or the dipoles that its map leads to.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, Matrix3xX};
use serde::{Deserialize, Serialize};

use super::messages::Model;
use crate::formats::{ReplyError, ReplyRow};
use crate::forward::{Directions, SourceSpace};
use crate::geometry::Vec3;
use crate::inverse::{ActivePoint, Estimate, Failure, Image, fit_moments, with_moments};
use crate::linalg::Columns;
use crate::signal::{SampleIndex, Segment};

#[derive(Serialize, Deserialize)]
pub(super) struct Answer {
    pub(super) first_sample: SampleIndex,
    pub(super) estimate: Estimate,
    map: Option<Image>,
}

/// A sparse map of these points and values. Its unit is unknown, so its peaks are ranked by their values.
fn sparse(values: impl IntoIterator<Item = (usize, f64)>) -> Image {
    let active = values.into_iter().filter(|(_, value)| *value > 0.0);
    Image::Sparse(active.map(|(point, value)| ActivePoint { point, value, field: value }).collect())
}

impl Answer {
    /// The estimator's map. If it gave dipoles, each shows at its nearest point.
    pub(super) fn image(&self, space: &SourceSpace) -> Result<Image, Failure> {
        if let Some(map) = &self.map {
            return Ok(map.clone());
        }
        let mut energies = BTreeMap::<usize, f64>::new();
        for found in &self.estimate.as_ref().map_err(|&failure| failure)?.dipoles {
            let dipole = &found.dipole;
            let distance = |point: &usize| (space.points[*point].position - dipole.position).norm_squared();
            let nearest = (0..space.points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            *energies.entry(nearest.unwrap_or(0)).or_default() +=
                dipole.moments.norm_squared() / dipole.moments.ncols() as f64;
        }
        Ok(sparse(energies.into_iter().map(|(point, energy)| (point, energy.sqrt()))))
    }
}

/// One answer for each of the segments that `rows` reply to.
pub(super) fn answers(
    model: &Model,
    segments: &[&Segment],
    whitened: &[DMatrix<f64>],
    rows: Vec<ReplyRow>,
) -> Result<Vec<Answer>, ReplyError> {
    let mut by_segment: Vec<Vec<ReplyRow>> = segments.iter().map(|_| Vec::new()).collect();
    for row in rows {
        let rows = usize::try_from(row.segment).ok().and_then(|index| by_segment.get_mut(index));
        rows.ok_or(ReplyError::UnknownSegment { named: row.segment, sent: segments.len() })?.push(row);
    }
    let answer = |((segment, data), mut rows): ((&&Segment, &DMatrix<f64>), Vec<ReplyRow>)| {
        let map = take_map(model, &mut rows)?.filter(|_| data.energy() > 0.0);
        let estimate = match &map {
            Some(map) => model.terms.locate.dipoles(model.search(), segment, data, map),
            None => dipoles(model, data, &rows)?,
        };
        Ok(Answer { first_sample: segment.first_sample, estimate, map })
    };
    segments.iter().zip(whitened).zip(by_segment).map(answer).collect()
}

/// The map in a segment's rows, if they have one. A map that is mostly zero is sparse.
fn take_map(model: &Model, rows: &mut [ReplyRow]) -> Result<Option<Image>, ReplyError> {
    let Some(values) = rows.iter_mut().find_map(|row| row.map.take()) else { return Ok(None) };
    let points = model.field.positions.len();
    if !matches!(rows, [ReplyRow { point: None, position: None, moments: None, .. }]) {
        Err(ReplyError::MapAndDipoles)
    } else if values.len() != points || values.iter().any(|&value| value < 0.0) {
        Err(ReplyError::MapValues { points })
    } else if 2 * values.iter().filter(|&&value| value > 0.0).count() < points {
        Ok(Some(sparse(values.into_iter().enumerate())))
    } else {
        Ok(Some(Image::Dense(values)))
    }
}

fn dipoles(model: &Model, data: &DMatrix<f64>, rows: &[ReplyRow]) -> Result<Estimate, ReplyError> {
    if data.energy() == 0.0 {
        return Ok(Err(Failure::NoSignal));
    }
    let Some(placed) = rows.iter().map(|row| place(model, row)).collect::<Result<Option<Vec<_>>, _>>()?
    else {
        return Ok(Err(Failure::GaveUp));
    };
    let moments: Vec<&Vec<f64>> = rows.iter().filter_map(|row| row.moments.as_ref()).collect();
    if let Some(key) = model.terms.map_key.filter(|_| !placed.is_empty()) {
        Err(ReplyError::NoMap(key))
    } else if placed.len() > data.nrows() {
        Err(ReplyError::TooManyDipoles { dipoles: placed.len(), channels: data.nrows() })
    } else if moments.is_empty() && !placed.is_empty() {
        Ok(Ok(fit_moments(&model.whitened, data, &placed)))
    } else if moments.len() == rows.len() && moments.iter().all(|values| values.len() == 3 * data.ncols()) {
        let dipoles = placed
            .iter()
            .zip(moments)
            .map(|((position, _), values)| (*position, Matrix3xX::from_column_slice(values)));
        Ok(Ok(with_moments(&model.whitened, data, dipoles)))
    } else {
        Err(ReplyError::Moments { samples: data.ncols() })
    }
}

/// The position and the directions of a row's dipole, or None for a row that gives up.
fn place(model: &Model, row: &ReplyRow) -> Result<Option<(Vec3, Directions)>, ReplyError> {
    let head = model.whitened.head();
    let space = &model.field;
    let table = model.terms.layout.placement.head.table();
    match (row.point, row.position.map(Vec3::from)) {
        (None, None) => Ok(None),
        (Some(point), None) => {
            match usize::try_from(point).ok().filter(|&point| point < space.positions.len()) {
                Some(point) => Ok(Some((space.positions[point], space.directions[point]))),
                None => Err(ReplyError::UnknownPoint { named: point, last: space.positions.len() - 1 }),
            }
        }
        (None, Some(position)) if head.depth(&position) < -head.extent().1 => {
            Err(ReplyError::OutsideHead(-head.depth(&position)))
        }
        (None, Some(position)) if table.is_some_and(|table| table.miss(&position).is_some()) => {
            Err(ReplyError::BetweenPoints)
        }
        (None, Some(position)) => {
            let inside = head.nearest_inside(position);
            Ok(Some((inside, model.whitened.visibility().basis(&inside))))
        }
        (Some(_), Some(_)) => Err(ReplyError::TwoPlaces),
    }
}
