//! A head inside a sensor array.

use super::{Array, Framed, Head, HeadModel, Solver};
use crate::engine::{Flow, Key};
use crate::forward::volume_currents::Potentials;
use crate::forward::{Channel, Forward, Sensors, Visibility};
use crate::framework::Build;
use crate::framework::parameters::mm;
use crate::geometry::Vec3;

/// No sensor hears a brain from farther away than this, in metres.
const FARTHEST: f64 = 0.25;
const INWARD: &str = "a coil's normal must point away from the head; check the sign of the normals";
/// A baseline whose cosine with the outward direction is below this lies within 60° of pointing straight in.
const INWARD_COSINE: f64 = -0.5;
/// A coil point this near the head, in metres, touches it.
const TOUCHING: f64 = 1e-6;

#[derive(Clone)]
pub(crate) struct Placement {
    pub(crate) head: Head,
    pub(crate) array: Array,
    pub(crate) frame: Framed,
    /// A key that covers the head and the sensors, and nothing else.
    pub(crate) key: Key,
    pub(crate) forward: Flow<Forward>,
    /// For a numeric head, the solutions for successive runs of coils.
    pub(crate) volume_currents: Vec<Flow<Potentials>>,
    /// Whether the array has electrodes, but the data has none of them left.
    ignores_electrodes: bool,
}

impl Placement {
    /// Puts a head inside an array. All stages that pair the two share one forward model.
    pub(crate) fn new(build: &mut Build, head: &Head, array: &Array) -> Option<Self> {
        let placement = Self::with_coils_checked(build, head, array)?;
        head.check_electrodes(build, array).map(|()| placement)
    }

    /// Another head and array for the same data.
    pub(crate) fn replaced(&self, build: &mut Build, head: &Head, array: &Array) -> Option<Self> {
        match self.ignores_electrodes {
            true => Some(Self::with_coils_checked(build, head, array)?.for_coils(build)),
            false => Self::new(build, head, array),
        }
    }

    /// This placement for data that has none of its electrodes left.
    pub(crate) fn for_coils(&self, build: &mut Build) -> Self {
        let key = self.key.with("coils");
        let whole = self.forward;
        let forward = build.share(key, whole, move |whole| Ok(whole.for_coils()));
        Self { key, forward, ignores_electrodes: true, ..self.clone() }
    }

    fn with_coils_checked(build: &mut Build, head: &Head, array: &Array) -> Option<Self> {
        let frame = head.frame.with(build, &array.frame)?;
        match head.table() {
            Some(_) => head.check_table_sensors(build, array)?,
            None => array.need_compensation(build)?,
        }
        let key = Key::of("forward").with(head.key).with(array.key);
        let conductor = head.conductor.clone();
        build.check_once(key, |build| {
            check_outside(build, head, array);
            head.check_element_size_for_sensors(build, array);
        });
        let sensors = array.flow(build);
        let volume_currents = match head.model {
            HeadModel::Numeric { solver, .. } => solve(build, solver, array, key)?,
            HeadModel::Analytic | HeadModel::Tabulated(_) => Vec::new(),
        };
        let forward =
            build.share(key, (sensors, volume_currents.clone()), move |(sensors, volume_currents)| {
                Ok(Forward::new(conductor.clone(), sensors)
                    .with_volume_currents(volume_currents.into_iter().map(|part| part as _).collect()))
            });
        Some(Self {
            head: head.clone(),
            array: array.clone(),
            frame,
            key,
            forward,
            volume_currents,
            ignores_electrodes: false,
        })
    }

    /// Which moments these sensors can see in this head.
    pub(crate) fn visibility(&self) -> Visibility {
        match self.ignores_electrodes {
            true => Visibility::of_coils(self.head.conductor.clone()),
            false => Visibility::new(self.head.conductor.clone(), &self.array.sensors),
        }
    }
}

fn solve(
    build: &mut Build,
    Solver { set_up, coils_at_once, nodes, scratch }: Solver,
    array: &Array,
    key: Key,
) -> Option<Vec<Flow<Potentials>>> {
    if array.is_perturbed() {
        return build.refuse(
            "",
            "a BEM or voxel model is solved once for fixed sensors, but these sensors are perturbed in \
             each realization",
            "use perturbed sensors with `head.sphere`, which needs `shells` for electrodes, or with \
             `head.local_spheres`",
        );
    }
    let part = |(index, coils): (usize, &[Channel])| {
        let held = 4.0 * nodes * coils.len() as f64;
        let coils = Sensors::of(coils.to_vec());
        let part = build.store_shared(
            key.with("volume currents").with(index.to_le_bytes()),
            set_up,
            move |set_up| Ok(set_up.potentials(&coils)?),
        );
        build.declare_memory(part, held, scratch)
    };
    Some(array.sensors.coils().chunks(coils_at_once).enumerate().map(part).collect())
}

fn check_outside(build: &mut Build, head: &Head, array: &Array) {
    let conductor = &head.conductor;
    let channels: Vec<&Channel> =
        array.sensors.channels.iter().filter(|channel| !channel.is_electrode()).collect();
    let depth = |point: &Vec3| {
        if conductor.is_in_outer_tissue(point) {
            conductor.depth(point).max(0.0)
        } else {
            conductor.depth(point)
        }
    };
    let depths = channels.iter().map(|channel| {
        (channel, channel.points().map(|(point, _)| depth(&point)).fold(f64::NEG_INFINITY, f64::max))
    });
    let inward = channels.iter().find(|channel| {
        channel.axial_baseline().is_some_and(|baseline| {
            baseline.normalize().dot(&conductor.outward(&channel.position)) < INWARD_COSINE
        })
    });
    let gap =
        channels.iter().map(|channel| -conductor.depth(&channel.position)).fold(f64::INFINITY, f64::min);
    // The field is infinite where a source meets a coil point, so touching counts.
    let inside: Vec<_> = depths.filter(|(_, depth)| *depth > -TOUCHING).collect();
    if let Some((channel, depth)) = inside.iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
        let message = format!(
            "{} of the {} sensors of `{}` are inside the head model `{}` or touch it; `{}` is {} deep",
            inside.len(),
            channels.len(),
            array.stage,
            head.stage,
            channel.name,
            mm(depth.max(0.0))
        );
        build.fault_in(
            &array.stage,
            "",
            message,
            if inward.is_some() {
                INWARD
            } else {
                "move the sensors outward, or move or shrink the head model"
            },
        );
    } else if gap > FARTHEST && !channels.is_empty() {
        let message = format!("the nearest sensor is {} from the head model `{}`", mm(gap), head.stage);
        build.warn_in(&array.stage, "", message, "check the units and the centres of both");
    } else if let Some(channel) = inward {
        build.warn_in(
            &array.stage,
            "",
            format!("the axial gradiometer `{}` has its second loop nearer to the head", channel.name),
            INWARD,
        );
    }
}
