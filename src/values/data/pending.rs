//! The projectors for coils that a file stores, but that its values have never been through.
//!
//! Every stage gets the data with them applied, but for Maxwell filtering, which drops them as MNE-Python does.

use super::{Data, concerns, without};
use crate::formats::StoredProjectors;
use crate::framework::Build;
use crate::signal::Projector;

#[derive(Clone)]
pub(super) struct Pending {
    /// The same data without them. It follows picks and steps along time, and is computed only if a stage asks for it.
    unprojected: Option<Box<Data>>,
    /// Whether the data's covariance has been through some that the values have not.
    are_in_covariance: bool,
}

/// The data with all projectors applied: those of the file that its values are from, and those of its `covariance`.
pub(crate) fn without_stored(
    build: &mut Build,
    data: Data,
    of_values: &StoredProjectors,
    covariance: Option<&StoredProjectors>,
) -> Data {
    let sensors = data.layout.channels.sensors();
    let coils: Vec<String> =
        sensors.magnetic_rows().iter().map(|&row| sensors.channels[row].name.clone()).collect();
    let is_for_coils = |projector: &Projector| concerns(std::slice::from_ref(projector), &coils);
    let all: Vec<Projector> =
        of_values.all.iter().chain(covariance.iter().flat_map(|stored| &stored.all)).cloned().collect();
    let applied = |stored: &StoredProjectors| -> Vec<Projector> {
        let flagged = stored.all.iter().zip(&stored.are_applied);
        flagged
            .filter(|&(one, &is_applied)| is_applied && is_for_coils(one))
            .map(|(one, _)| one.clone())
            .collect()
    };
    let mut lasting = applied(of_values);
    let are_in_covariance = covariance.is_some_and(|stored| applied(stored).len() > lasting.len());
    let has_pending =
        are_in_covariance || of_values.all.iter().filter(|one| is_for_coils(one)).count() > lasting.len();
    lasting.extend(all.iter().filter(|one| !is_for_coils(one)).cloned());
    let pending = has_pending.then(|| Pending {
        unprojected: Some(without(build, data.clone(), &lasting).into()),
        are_in_covariance,
    });
    let projected = without(build, data, &all);
    Data { pending: pending.or(projected.pending.clone()), ..projected }
}

impl Data {
    /// Changes the data without its pending projectors as `change` says. None stands for a step that it cannot follow.
    pub(super) fn follow_unprojected(&mut self, change: impl FnOnce(Self) -> Option<Self>) {
        if let Some(pending) = &mut self.pending {
            pending.unprojected = pending.unprojected.take().and_then(|data| change(*data)).map(Box::new);
        }
    }

    /// The data without the projectors that its file had not yet applied. There is a warning where that is not all known.
    pub(crate) fn without_pending_projectors(&self, build: &mut Build) -> &Self {
        match &self.pending {
            None => self,
            Some(Pending { unprojected: Some(data), are_in_covariance }) => {
                if *are_in_covariance {
                    let message = "the noise covariance was computed with SSP projectors that this stage discards, \
                         so it no longer describes the noise";
                    build.warn("data", message, "give a covariance that was computed without them");
                }
                data
            }
            Some(_) => {
                let message = "the file's SSP projectors have already been applied, whereas MNE's \
                    `maxwell_filter` would discard them, so the results differ";
                build.warn("data", message, "put this stage before any further noise or mixing of channels, or remove them with MNE's `del_proj`");
                self
            }
        }
    }
}
