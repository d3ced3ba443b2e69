//! Makes every comparison one over the same sought sources.
//!
//! A source can be silent for one modality, or inactive in one window. If that cost nothing, the rival that sees the least
//! would win. So a source that any rival could find is sought of them all.

use std::collections::HashMap;
use std::sync::Arc;

use super::axes::{Axes, grouped};
use super::series::Run;
use crate::engine::SweepPoint;

/// Tells each run which of its sources its rivals could find. The rivals are all estimators at the sweep points that
/// differ only in the `contested` axes.
pub(super) fn share_sought_sources(axes: &Axes, contested: &[usize], points: &mut [Vec<Run>]) {
    for rivals in grouped(0..points.len(), |&point| axes.values(SweepPoint(point), contested)) {
        let mut sought = HashMap::<String, Vec<bool>>::new();
        for run in rivals.iter().flat_map(|&point| &points[point]) {
            for (index, name) in run.sources.iter().enumerate() {
                let marks = sought.entry(name.clone()).or_insert_with(|| vec![false; run.judgements.len()]);
                for (is_sought, judgement) in marks.iter_mut().zip(&run.judgements) {
                    *is_sought |= judgement.outcomes[index].charge.is_some();
                }
            }
        }
        let sought: HashMap<String, Arc<[bool]>> =
            sought.into_iter().map(|(name, marks)| (name, marks.into())).collect();
        for &point in &rivals {
            for run in &mut points[point] {
                run.sought = run.sources.iter().map(|name| sought[name].clone()).collect();
            }
        }
    }
}
