use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Channels, Data, Layout, Truth};
use crate::signal::{Measurement, Segment, spread};
use crate::stages::head::{Head, place};
use crate::stages::parameters::Input;
use crate::stages::sensors::Array;
use crate::stages::sources::{Sources, check_in_head};
use crate::stages::{Build, Stage};

/// What the sensors read from the sources, without noise.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Simulate {
    /// The conductor.
    head: Input<Head>,
    /// They must lie outside the head.
    sensors: Input<Array>,
    /// They must lie inside the head.
    sources: Input<Sources>,
}

impl Stage for Simulate {
    const TYPE: &'static str = "data.simulate";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        check_in_head(build, &self.sources, &self.head);
        let placement = place(build, &self.head, &self.sensors);
        let sources = build.input(&self.sources);
        let (forward, dipoles, samples) = (placement.forward, sources.dipoles, sources.samples);

        let elements = sources.elements.clone();
        let measurement =
            build.derive(&[forward.id()], move |at| Ok(Measurement::noiseless(at.get(forward)?)));
        let clean = build.derive(&[forward.id(), dipoles.id()], move |at| {
            let forward = at.get(forward)?;
            let mut values = DMatrix::zeros(forward.sensors.count(), samples);
            for dipole in at
                .get(dipoles)?
                .iter()
                .zip(elements.iter())
                .flat_map(|(source, elements)| spread(source, elements))
            {
                // Stated sources were checked before the run. Random ones may have been drawn in another head.
                if forward.head.depth(&dipole.position) < -1e-12 {
                    return Err("a source was drawn outside the head; draw the sources in this head"
                        .to_owned()
                        .into());
                }
                values += forward.field(&dipole.position, &dipole.moments);
            }
            Ok(vec![Segment { first_sample: 0, values }])
        });
        let whole = move || Vec::from_iter(std::iter::once(0..samples));
        let spans = build.derive(&[], move |_| Ok(whole()));

        let (sensors, timing, channels) =
            (build.input(&self.sensors).sensors.clone(), sources.timing, Channels::Sensors);
        let layout = Layout {
            placement,
            sensors,
            timing,
            channels,
            spans: whole(),
            is_cut_by_data: false,
            noisy: Vec::new(),
        };
        // The bound is for point sources.
        let has_bound = sources.elements.iter().all(Vec::is_empty);
        let truth = Truth {
            names: sources.names.clone(),
            sources: dipoles,
            elements: sources.elements.clone(),
            spans,
            clean,
            has_bound,
            is_leaked: false,
        };
        Some(Data { layout, measurement, segments: clean, truth })
    }
}
