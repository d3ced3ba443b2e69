use std::collections::HashMap;
use std::collections::hash_map::Entry;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::movement::MovementChoice;
use crate::engine::{Flow, Halt, RunResult};
use crate::forward::{Forward, Movement, Schedule};
use crate::framework::parameters::{Input, Instant, Positive};
use crate::framework::{Build, Stage};
use crate::signal::{Dipole, Segment, spread};
use crate::values::data::{Bound, HeadMovement, NoBound, TimeAxis};
use crate::values::sources::check_in_head;
use crate::values::{Array, Data, Head, Placement, Sources, Truth};

/// The most values in one realization, over its channels, samples and trials.
const MOST_VALUES: f64 = 1e8;
/// The most samples from the start of one trial to that of the next.
const LONGEST_INTERVAL: f64 = 1e9;
/// The rounding error allowed in a depth, in metres, so that a source on the head's surface counts as inside.
const DEPTH_SLACK: f64 = 1e-12;

/// Simulates noise-free sensor data from the sources, with the forward model.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Simulate {
    /// The head model (volume conductor) with which the data is simulated.
    head: Input<Head>,
    /// The sensor array. MEG sensors must lie outside the head, and electrodes on the scalp.
    sensors: Input<Array>,
    /// The sources, which must lie inside the head.
    sources: Input<Sources>,
    /// The number of trials (epochs). Each repeats the signal with independent noise, and a noise waveform of a source
    /// is drawn anew for each. Estimators concatenate the trials in time, unless `transform.average` comes first.
    #[schemars(range(min = 1, max = 100_000), extend("default" = 1))]
    trials: usize,
    /// Head movement about the head position given by `sensors`: either a MaxFilter `.pos` file, which is followed from
    /// its first row, or a random walk. Estimators assume the mean head position, which is that of `sensors`.
    movement: Option<MovementChoice>,
    /// With `movement`, the time from the start of one trial to that of the next. By default there is no gap.
    trial_interval: Option<Positive<Instant>>,
}

/// The field of dipoles in a head that moves. Their moments are those of one trial or of all.
fn moving_field(
    still: &Forward,
    movement: &Movement,
    dipoles: &[Dipole],
    samples: usize,
) -> RunResult<DMatrix<f64>> {
    let channels = still.sensors.count();
    let mut forwards = HashMap::new();
    movement.blend(channels, &(0..samples), |pose, trial, span| {
        // The poses come in order, and at most two are in use at once.
        forwards.retain(|earlier, _| earlier + 2 > pose);
        if let Entry::Vacant(entry) = forwards.entry(pose) {
            let sensors = still.sensors.with_coils_moved(&movement.motions[pose]);
            if let Some(channel) = sensors.channels.iter().find(|channel| {
                !channel.is_electrode()
                    && (still.head.depth(&channel.position) > 0.0
                        || still.head.is_in_outer_tissue(&channel.position))
            }) {
                let name = &channel.name;
                return Err(Halt::failed(format!(
                    "the moving head collides with the sensor `{name}`; reduce the movement, or use a \
                     smaller head model"
                )));
            }
            entry.insert(Forward::new(still.head.clone(), sensors.into()));
        }
        let field = |dipole: &Dipole| {
            let first = (trial * samples + span.start) % dipole.moments.ncols();
            forwards[&pose].field(&dipole.position, &dipole.moments.columns(first, span.len()).into_owned())
        };
        Ok(dipoles.iter().map(field).fold(DMatrix::zeros(channels, span.len()), |sum, part| sum + part))
    })
}

impl Simulate {
    /// The head's movement. The outer None stands for a fault, and the inner one for a head that is still.
    fn movement(&self, build: &mut Build, sources: &Sources) -> Option<Option<Flow<Movement>>> {
        let samples = sources.samples;
        let interval =
            self.trial_interval.map_or(samples as f64, |interval| interval.samples(sources.timing).round());
        if self.movement.is_none() || self.trials == 1 {
            build.idle(&["trial_interval"], "without `movement` and several `trials`", "remove it");
        }
        if !(samples as f64..=LONGEST_INTERVAL).contains(&interval) {
            let message = format!("trials of {samples} samples cannot start {interval} samples apart");
            return build.refuse(
                "trial_interval",
                message,
                "give an interval of at least one trial's length, and at most a few hours",
            );
        }
        let schedule = Schedule { samples, trials: self.trials, interval: interval as usize };
        let head = build.input(&self.head);
        self.movement
            .as_ref()
            .map_or(Some(None), |choice| choice.build(build, head, schedule, sources.timing.rate).map(Some))
    }
}

impl Stage for Simulate {
    const TYPE: &'static str = "data.simulate";
    const METHOD: &'static str = "noise-free data[ ({trials!:trial})] were simulated[ from {sources?}][ in {head?}][ for \
        {sensors?}][<movement.translation>{>walk}|<movement.rotation>{>walk}|<movement.steps>{>walk}|, \
        with the head movement recorded in {movement:file}][, with trials starting \
        {trial_interval:sample} apart]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let head = build.input(&self.head);
        let array = build.input(&self.sensors);
        let sources = build.input(&self.sources);
        let actual = Placement::new(build, head, array)
            .filter(|placement| placement.frame.with(build, &sources.frame).is_some())?;
        check_in_head(build, &self.sources, &actual);
        let placement = if array.is_perturbed() {
            Placement::new(build, head, &array.nominal())?
        } else {
            actual.clone()
        };
        let forward = actual.forward;
        let samples = sources.samples;
        let trials = self.trials;
        let size = array.sensors.count() as f64 * samples as f64 * trials as f64;
        if size > MOST_VALUES {
            build.fault(
                "",
                format!("one realization would have {size:.1e} values"),
                format!("use fewer channels, samples or trials; the limit is {MOST_VALUES:.0e}"),
            );
        }
        let elements = sources.elements;
        let true_trials = if sources.rhythms.is_some() { trials } else { 1 };
        let dipoles = sources.rhythms.map_or(sources.dipoles, |rhythms| {
            build.derive(rhythms, move |rhythms| Ok(rhythms.over(trials)))
        });
        let movement = self.movement(build, sources)?;
        let (needs, model) = ((forward, dipoles, elements, movement), head.clone());
        let clean = build.derive(needs, move |(forward, dipoles, elements, movement)| {
            let mut values = DMatrix::zeros(
                forward.sensors.count(),
                samples * if movement.is_some() { trials } else { true_trials },
            );
            for (source, elements) in dipoles.iter().zip(elements.iter()) {
                let parts = spread(source, elements);
                // Stated sources were checked before the run. Random ones may have been drawn in another head.
                if parts.iter().any(|part| forward.head.depth(&part.position) < -DEPTH_SLACK) {
                    return Err(Halt::failed(
                        "a random source was drawn outside the head model; draw the sources in the head \
                         model that simulates the data",
                    ));
                }
                let is_unknown = |part: &Dipole| {
                    let mut moments = part.moments.column_iter();
                    model.table().is_some_and(|table| {
                        moments.any(|moment| !table.knows(&part.position, Some(moment.into())))
                    })
                };
                if parts.iter().any(is_unknown) {
                    return Err(Halt::failed(
                        "the lead field has fixed orientations, but a source has a different one; give each \
                         source the orientation of its source point",
                    ));
                }
                match &movement {
                    Some(movement) => values += moving_field(&forward, movement, &parts, samples)?,
                    None => {
                        parts.iter().for_each(|part| values += forward.field(&part.position, &part.moments))
                    }
                }
            }
            if values.ncols() < samples * trials {
                values =
                    DMatrix::from_vec(values.nrows(), samples * trials, values.as_slice().repeat(trials));
            }
            Ok(vec![Segment::new(values, trials)])
        });
        let head_movement = movement.map_or(HeadMovement::Still, HeadMovement::Tracked);
        let time = TimeAxis::new(sources.timing, samples, trials, 1.0, head_movement);
        let whole = time.spans().to_vec();
        let spans = build.derive((), move |()| Ok(whole.clone()));
        let bound = Bound::lost_if(!sources.are_points, NoBound::ExtendedSources)
            .then(Bound::lost_if(head.table().is_some(), NoBound::StoredLeadField))
            .then(Bound::lost_if(movement.is_some(), NoBound::MovingHead));
        let truth = Truth {
            names: sources.names.clone(),
            sources: dipoles,
            repeats: sources.rhythms.is_none(),
            elements,
            space: sources.space.clone(),
            places: sources.places.clone(),
            perturbed: array.is_perturbed().then_some(forward),
            array: array.key,
            spans,
            clean,
            bound,
            is_leaked: false,
        };
        Some(Data::simulated(build, placement, time, truth))
    }
}
