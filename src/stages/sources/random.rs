use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::waveform::{Shape, check_leader};
use super::{Recording, vertex_points};
use crate::engine::{Halt, Realization, Stream};
use crate::forward::{SourceSpace, VertexPoints};
use crate::framework::parameters::{Frequency, Input, Length, Moment, NotNegative, Positive};
use crate::framework::{Build, Stage};
use crate::signal::{Dipole, RandomOrientation, RandomSources, Rhythms, Waveform, grown_patch};
use crate::values::labels::Marked;
use crate::values::sources::{Depth, DrawPlaces};
use crate::values::space::check_in_head;
use crate::values::{Head, Sources, Space, plausible};

/// The number of places that are drawn to show whether the sources often lie on a grid. The fraction that do is then
/// known to within 0.02 (one standard error).
const PLACES_SHOWN: usize = 512;
const NO_PLACE: &str =
    "no positions were found for all the sources that satisfy `space`, `depth` and `separation`";
/// The rounding error allowed in a count of cycles, so that a harmonic exactly at `max_frequency` is kept.
const HARMONIC_SLACK: f64 = 1e-9;
/// The rounding error allowed at the least possible correlation, so that exactly −1 / (count − 1) passes.
const CORRELATION_SLACK: f64 = 1e-12;

/// Random dipoles, drawn anew for each realization.
///
/// They are named `source1`, `source2` and so on. Each position is uniformly distributed over the positions that the
/// earlier sources still allow. Each source has its own random numbers, so adding a source does not move the others.
/// Time courses are Gaussian, with zero mean and exactly the specified amplitude and correlation. With one sample they
/// are constant.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Random {
    /// The head model that the sources lie in.
    head: Input<Head>,
    /// The number of sources.
    #[schemars(range(min = 1, max = 1000), extend("default" = 1))]
    count: usize,
    /// The root mean square of each source's moment over time or, with a `waveform`, the moment when the waveform is 1.
    /// For a patch, it is the sum of the magnitudes of its dipole moments.
    amplitude: Positive<Moment>,
    /// A source space on whose points the sources lie. By default they lie anywhere in the head model.
    space: Option<Input<Space>>,
    /// The cortical labels that the sources are restricted to, such as `precentral-lh`. A name without `-lh` or `-rh`
    /// means both hemispheres.
    #[schemars(length(min = 1))]
    labels: Option<Vec<String>>,
    /// How the first source's point is chosen from the source space.
    #[schemars(extend("default" = "random"))]
    order: Order,
    /// Makes each source a patch with this geodesic radius, measured along the surface of the source space. A patch may
    /// extend beyond `labels`.
    #[schemars(extend("default" = 0))]
    extent: NotNegative<Length>,
    /// The maximum random displacement of a source from its source point, along each axis. Half the grid spacing fills
    /// the volume uniformly, and avoids the inverse crime of scanning the very points that the sources lie on.
    jitter: Option<Positive<Length>>,
    /// The range of the sources' depths below the surface of the head model.
    depth: Option<Depth>,
    /// The minimum distance between two sources.
    #[schemars(extend("default" = 0))]
    separation: NotNegative<Length>,
    /// How the sources are oriented. The default is `fixed` if there is a source space with orientations, and `visible`
    /// otherwise.
    orientation: Option<Orientation>,
    /// The correlation between the time courses of any two sources.
    #[schemars(range(min = -1, max = 1), extend("default" = 0))]
    correlation: f64,
    /// The highest frequency in the time courses. By default their spectrum is white.
    max_frequency: Option<Positive<Frequency>>,
    /// One time course for all sources, instead of the Gaussian ones. With `shape: noise`, each source gets its own
    /// random time course, and `follows` can make the others coherent with `source1`.
    waveform: Option<Shape>,
    #[serde(flatten)]
    recording: Recording,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Order {
    /// The point is drawn anew for each realization.
    Random,
    /// The realizations step through the points that `labels` and `depth` allow, and start again after the last one.
    Each,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Orientation {
    /// The orientation is uniformly distributed over the non-silent directions: the tangential ones in a sphere without
    /// `shells`, and all directions in other head models.
    Visible,
    /// The orientation is uniformly distributed over the directions tangential to the surface of the head model.
    Tangential,
    /// The orientation is uniformly distributed over all directions.
    Any,
    /// The orientation is that of the source space at the source's point.
    Fixed,
}

impl Random {
    /// The points that sources may lie on. The outer None stands for a fault, and the inner one for the whole head.
    fn allowed_space(&self, build: &mut Build) -> Option<Option<Arc<SourceSpace>>> {
        let Some(input) = &self.space else {
            let needs = [
                ("labels", self.labels.is_some()),
                ("order", self.order == Order::Each),
                ("extent", self.extent.si() > 0.0),
            ];
            return match needs.into_iter().find(|(_, is_given)| *is_given) {
                Some((key, _)) => build.refuse(
                    key,
                    format!("`{key}` needs a `space`"),
                    "name one, such as a `space.cortex`",
                ),
                None => Some(None),
            };
        };
        let space = &build.input(input).space;
        let Some(names) = &self.labels else { return Some(Some(space.clone())) };
        let marked = Marked::by_labels(build, "labels", &space.surfaces, names)?;
        let within = (**space).clone().retain(|point| marked.has(point.vertex));
        if within.points.is_empty() {
            return build.refuse(
                "labels",
                "the source space has no point in these labels",
                "check its `labels` and `hemisphere`",
            );
        }
        Some(Some(Arc::new(within)))
    }

    /// The points that the first source visits in turn. There are none if it is drawn.
    fn visits(&self, build: &mut Build, sources: &RandomSources) -> Vec<usize> {
        let points =
            sources.space.iter().filter(|_| self.order == Order::Each).flat_map(|space| &space.points);
        let visits: Vec<usize> = (0..)
            .zip(points)
            .filter(|(_, point)| sources.allows(&point.position))
            .map(|(index, _)| index)
            .collect();
        let (count, realizations) = (visits.len(), build.realizations());
        if count > realizations {
            let message = format!(
                "{realizations} realizations visit only the first {realizations} of the {count} points"
            );
            build.warn(
                "order",
                message,
                format!(
                    "set `realizations: {count}`, or the errors will represent only part of the source space"
                ),
            );
        } else if count > 0 && !realizations.is_multiple_of(count) {
            let message = format!(
                "the first {} of the {count} points are visited once more than the others",
                realizations % count
            );
            build.note(
                "order",
                message,
                &format!("a multiple of {count} realizations weights all points equally"),
            );
        }
        visits
    }

    /// The surface on which the sources grow into patches. The outer None stands for a fault, and the inner one for points.
    fn surface(&self, build: &mut Build, orientation: RandomOrientation) -> Option<Option<VertexPoints>> {
        let Some(input) = self.space.as_ref().filter(|_| self.extent.si() > 0.0) else { return Some(None) };
        let surface = vertex_points(build, input)?;
        if self.jitter.is_some() || orientation != RandomOrientation::Fixed {
            return build.refuse(
                "extent",
                "a patch lies on the surface and follows its normals, so it cannot be jittered or reoriented",
                "remove `jitter` and `orientation`",
            );
        }
        Some(Some(surface))
    }

    /// The time course that is stated for all sources, if there is one.
    fn stated_waveform(&mut self, build: &mut Build) -> Option<Waveform> {
        let shape = self.waveform.take()?;
        if self.correlation != 0.0 || self.max_frequency.is_some() {
            let message = "`correlation` and `max_frequency` cannot be combined with a `waveform`";
            build.fault("waveform", message, "remove one or the other");
        }
        let waveform = shape.build(build, "waveform", self.recording.timing(), self.recording.samples);
        check_leader(
            build,
            "waveform.follows.source",
            &waveform,
            &["source1".into()][..usize::from(self.count > 1)],
        );
        Some(waveform)
    }

    /// The number of low frequencies that the time courses have, if they are not white.
    fn check_courses(&self, build: &mut Build) -> Option<usize> {
        let count = self.count;
        let samples = self.recording.samples;
        let rate = self.recording.timing().rate;
        let harmonics = self
            .max_frequency
            .map(|frequency| (frequency.si() * samples as f64 / rate + HARMONIC_SLACK) as usize);
        if self.max_frequency.is_some_and(|frequency| frequency.si() >= rate / 2.0) {
            build.fault(
                "max_frequency",
                "the frequency is not below half the sampling rate",
                "lower it, or raise `sampling_rate`",
            );
        } else if harmonics.is_some_and(|harmonics| 2 * harmonics < count) {
            let message = format!(
                "{samples} samples have too few frequencies below `max_frequency` for {count} \
                    independent time courses"
            );
            build.fault("max_frequency", message, "raise it, or raise `samples`");
        } else if samples == 1 && self.correlation != 0.0 {
            build.fault(
                "correlation",
                "a single sample has no correlation",
                "raise `samples`, or remove this key",
            );
        } else if (2..=count).contains(&samples) {
            build.fault(
                "samples",
                format!("{count} time courses need more than {count} samples"),
                "raise `samples`, or set it to 1",
            );
        }
        if self.correlation * ((count - 1) as f64) < -1.0 - CORRELATION_SLACK {
            let least = -1.0 / (count - 1) as f64;
            build.fault(
                "correlation",
                format!("{count} time courses cannot all have such a negative correlation with each other"),
                format!("the smallest possible correlation is {least:.4}"),
            );
        }
        harmonics
    }
}

impl Stage for Random {
    const TYPE: &'static str = "sources.random";
    const METHOD: &'static str = "{count:source}[ with a geodesic radius of {extent!}] placed [<order=each>at each point of \
        {space} in turn|uniformly at random among the points of {space}|uniformly at random in {head}][ \
        within {labels:names}][, jittered by up to {jitter} along each axis][, {depth>depth}[<space>[ \
        in {head?}]]][, at least {separation!} apart]. [<count=1>It|Each] was drawn anew in each \
        realization as [<#extended>a patch|<#extended=false>a current dipole|a source] with \
        [&[<orientation=tangential>a random tangential orientation|<orientation=any>a random \
        orientation|<#oriented><~orientation>the source space's \
        orientation|<#oriented=false><~orientation>[<space>a random orientation that is not silent in \
        {head?}|a random non-silent orientation]]|a moment of \
        {amplitude}][ ({waveform>waveform})|<samples=1>| (root mean square of a Gaussian time course[ \
        below {max_frequency}][, correlated between the sources at {correlation!}])]{>samples}";
    type Product = Sources;

    fn build(mut self, build: &mut Build) -> Option<Sources> {
        let Head { conductor: head, mut frame, .. } = build.input(&self.head).clone();
        if let Some(input) = &self.space {
            frame = check_in_head(build, input, build.input(&self.head), &frame)?;
        }
        let space = self.allowed_space(build)?;
        if self.jitter.is_some() && space.is_none() {
            build.fault(
                "jitter",
                "`jitter` needs a `space`",
                "without a source space the positions are already continuous; remove it",
            );
        }
        let orientation =
            match (self.orientation, space.as_ref().is_some_and(|space| space.has_orientations())) {
                (Some(Orientation::Fixed) | None, true) => RandomOrientation::Fixed,
                (Some(Orientation::Fixed), _) if space.as_ref().is_some_and(|space| space.can_be_fixed()) => {
                    RandomOrientation::Fixed
                }
                (Some(Orientation::Fixed), false) => build.refuse(
                    "orientation",
                    "`orientation: fixed` needs a source space with orientations",
                    "name a `space` that has orientations",
                )?,
                (Some(Orientation::Tangential), _) => RandomOrientation::Tangential,
                (Some(Orientation::Any), _) => RandomOrientation::Any,
                (Some(Orientation::Visible) | None, _) => RandomOrientation::Visible,
            };

        if self.count == 1 {
            build.idle(&["separation", "correlation"], "on a single source", "remove it, or raise `count`");
        }
        plausible::MOMENT.check(build, "the `amplitude`", self.amplitude.si());
        let surface = self.surface(build, orientation)?;
        let samples = self.recording.samples;
        build.state("oriented", orientation == RandomOrientation::Fixed);
        build.state("extended", self.extent.si() > 0.0);
        let waveform = self.stated_waveform(build);
        let course: Option<Vec<f64>> =
            waveform.as_ref().map(|waveform| (0..samples).map(|sample| waveform.at(sample)).collect());
        let sources = RandomSources {
            harmonics: course.is_none().then(|| self.check_courses(build)).flatten(),
            head,
            count: self.count,
            space,
            jitter: self.jitter.map_or(0.0, |jitter| jitter.si()),
            depth: Depth::range(self.depth.as_ref()),
            separation: self.separation.si(),
            orientation,
            amplitude: self.amplitude.si(),
            samples: self.recording.samples,
            correlation: self.correlation,
        };
        // One draw of places, that no result depends on, shows impossible demands before the run.
        if sources.places(&mut Stream::new(0, "").at(Realization(0))).is_none() {
            build.fault("", NO_PLACE, "enlarge the source space or the `depth` range, or lower `separation`");
        }
        let sources = Arc::new(sources);
        let shown = sources.clone();
        let draw_places: Arc<DrawPlaces> = Arc::new(move |count| {
            let draws = 0..count.div_ceil(shown.count);
            let drawn = draws.filter_map(|draw| shown.places(&mut Stream::new(0, "").at(Realization(draw))));
            drawn.flatten().map(|(position, ..)| position).take(count).collect()
        });
        let on_space = self.space.as_ref().map(|_| draw_places.clone());
        let places = Arc::new(move || on_space.as_ref().map(|draw| draw(PLACES_SHOWN)).unwrap_or_default());
        let visits = self.visits(build, &sources);
        let are_points = surface.is_none();
        let extent = self.extent.si();
        let drawn = build.draw((), move |(), random, at| {
            let first = (!visits.is_empty()).then(|| visits[at.realization().0 % visits.len()]);
            let dipoles = match &course {
                Some(course) => sources.draw_with_course(first, course, random),
                None => sources.draw(first, random),
            };
            let dipoles =
                dipoles.ok_or_else(|| Halt::failed(format!("{NO_PLACE}; relax these constraints")))?;
            let grown = dipoles.into_iter().map(|dipole| match &surface {
                Some(surface) => grown_patch(surface, dipole, extent),
                None => Some((dipole, Vec::new())),
            });
            let (dipoles, elements) = grown
                .collect::<Option<(Vec<_>, Vec<_>)>>()
                .ok_or_else(|| Halt::failed("a patch's moments cancel entirely; lower `extent`"))?;
            Ok((dipoles, elements, random.clone()))
        });
        let dipoles = build.derive(drawn, |drawn| Ok(drawn.0.clone()));
        let elements = build.derive(drawn, |drawn| Ok(drawn.1.clone()));
        let names: Arc<[String]> = (1..=self.count).map(|number| format!("source{number}")).collect();
        let rhythms = waveform.filter(Waveform::is_drawn).map(|waveform| {
            let names = names.clone();
            build.derive(drawn, move |drawn| {
                let (dipoles, _, random) = &*drawn;
                let source = |dipole: &Dipole| {
                    (dipole.position, vec![(dipole.moments.column(dipole.peak()).into(), waveform.clone())])
                };
                Ok(Rhythms {
                    names: names.clone(),
                    sources: dipoles.iter().map(source).collect(),
                    samples,
                    random: random.clone(),
                })
            })
        });
        Some(Sources {
            rhythms,
            names,
            places,
            frame,
            timing: self.recording.timing(),
            samples: self.recording.samples,
            dipoles,
            elements,
            are_points,
            space: self.space.as_ref().map(|input| build.input(input).space.clone()),
            stated: Vec::new().into(),
            draw_places: Some(draw_places),
        })
    }
}
