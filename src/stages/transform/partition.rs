use schemars::JsonSchema;
use serde::Deserialize;

use super::span::{Span, cut};
use crate::formats::{ColumnSpec, Presentation, TableSpec};
use crate::framework::parameters::{Auto, Input, Instant, Positive};
use crate::framework::{Build, Stage};
use crate::signal::{Event, EventSearch};
use crate::values::Data;
use crate::values::data::Transform;

const WINDOWS: TableSpec = TableSpec {
    name: "windows",
    description: "One row for each time window that `windows: auto` selected. A realization with no \
         detected event has no row.",
    columns: &[
        ColumnSpec::count("realization", "The realization's number, counted from 0."),
        ColumnSpec::count("segment", "The number of the time window, counted from 0 in order of time."),
        ColumnSpec::count("start", "The window's first sample."),
        ColumnSpec::count("end", "The first sample after the window."),
        ColumnSpec::count(
            "rank",
            "The number of the window's principal components that exceed the noise level.",
        ),
        ColumnSpec::number(
            "energy_share",
            "The fraction of the window's whitened energy in the components that exceed the noise level.",
        ),
    ],
    presentation: Presentation::default,
};

/// The most chance of finding any event in pure noise, unless `false_alarm` is given.
const FALSE_ALARM: f64 = 1e-3;

/// Splits the data into time windows (segments) that are analysed separately.
///
/// An estimator runs on each time window separately, and the dipoles of all windows are pooled.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Partition {
    /// The data to split.
    data: Input<Data>,
    /// The time windows. They may overlap or leave gaps. With `auto`, events are detected in each realization from its
    /// time-eigenspectrum (the leading singular values of the data in windows of many positions and widths).
    windows: Windows,
    /// The false positive rate of `windows: auto`: the largest probability of detecting any event in pure noise. The
    /// default is 0.001.
    #[schemars(range(max = 0.2), extend("exclusiveMinimum" = 0))]
    false_alarm: Option<f64>,
    /// The widest window that `windows: auto` tries. The default is the whole recording; a limit saves time on a long
    /// one.
    max_width: Option<Positive<Instant>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Windows {
    Auto(Auto),
    Listed(#[schemars(length(min = 1))] Vec<Span>),
}

impl Stage for Partition {
    const TYPE: &'static str = "transform.partition";
    const METHOD: &'static str = "the data were cut into [<windows=auto>events detected from their time-eigenspectrum \
        (@mosher_transient) at a false-alarm probability of [{false_alarm}|0.001][ and a width of at \
        most {max_width:sample}]|the time windows [*windows:{>window}]|{windows:length} time \
        windows<~windows>], each to be analysed separately";
    const TABLES: &'static [&'static TableSpec] = &[&WINDOWS];
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let whole = data.whole_span(build)?;
        let timing = data.layout().time.timing();
        let Windows::Listed(windows) = self.windows else {
            data.single_trial(build)?;
            data.layout().check_threshold(build, "windows");
            let widest =
                self.max_width.map_or(whole.len(), |width| (width.samples(timing).ceil() as usize).max(1));
            let data = data.clone().for_weighting(build)?;
            return Some(find_events(
                build,
                &data,
                EventSearch { false_alarm: self.false_alarm.unwrap_or(FALSE_ALARM), widest },
            ));
        };
        for (key, _) in [("false_alarm", self.false_alarm.is_some()), ("max_width", self.max_width.is_some())]
            .into_iter()
            .filter(|key| key.1)
        {
            build.warn_if_always(
                key,
                format!("`{key}` has no effect when the windows are listed explicitly"),
                "remove it, or use `windows: auto`",
            );
        }
        let resolve =
            |(index, span): (usize, &Span)| span.resolve(build, &format!("windows.{index}."), &whole, timing);
        let spans: Vec<_> = windows.iter().enumerate().map(resolve).collect();
        Some(cut(build, data, Transform::Windows(spans.into_iter().collect::<Option<_>>()?)))
    }
}

fn find_events(build: &mut Build, data: &Data, search: EventSearch) -> Data {
    let segments = data.segments();
    let model = data.whitened(build);
    let events = build.store((segments, model), move |(segments, model)| {
        let whole = &segments[0];
        let in_recording = |event: Event| Event {
            span: event.span.start + whole.first_sample.0..event.span.end + whole.first_sample.0,
            ..event
        };
        Ok(search
            .find(&model.data(&whole.values), model.limits(whole).as_deref())
            .into_iter()
            .map(in_recording)
            .collect::<Vec<_>>())
    });
    build.write(&[&WINDOWS], events, data.rows_of(build, events), move |events, realization, rows| {
        events.iter().enumerate().try_for_each(|(segment, Event { span, rank, share })| {
            rows.push(
                &WINDOWS,
                &[
                    realization.into(),
                    segment.into(),
                    span.start.into(),
                    span.end.into(),
                    (*rank).into(),
                    (*share).into(),
                ],
            )
        })
    });
    let spans =
        build.derive(events, move |events| Ok(events.iter().map(|event| event.span.clone()).collect()));
    cut(build, data, Transform::Events(spans))
}
