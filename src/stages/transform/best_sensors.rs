use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::Flow;
use crate::formats::presentation::{Drawing, Finding, Lettering, Measure, Presentation, Section};
use crate::formats::{Cell, ColumnSpec, TableSpec, write_sensor_table};
use crate::forward::{ChannelIndex, Sensors, SourceSpace, SpacePoint, Visibility};
use crate::framework::parameters::{Input, Length, Moment, NotNegative, Positive, mm};
use crate::framework::{Build, Stage};
use crate::geometry::Vec3;
use crate::signal::Measurement;
use crate::stats::{Design, Mean, Setting, Site};
use crate::values::directions::Directions;
use crate::values::space::{check_element_size, check_in_head};
use crate::values::{Data, Space};

/// Channels that lie this near to each other, in metres, are the axes of one sensor.
const SAME_SITE: f64 = 2e-3;
/// The search takes at most 600 pairs of a point and a direction, spread evenly over the space.
const MOST_SOURCES: usize = 600;
/// The bytes that the search and the bounds take for each channel and source: five working copies of a source's six columns.
const BYTES_AT_WORK: f64 = 5.0 * 6.0 * 8.0;
/// Steps of this share of a list fall into no rhythm with its own.
const GOLDEN: f64 = 0.618_033_988_749_895;

const SITES: TableSpec = TableSpec {
    name: "sites",
    description: "One row for each selected sensor position, the most useful first. The file \
         `<stage>.csv` lists their channels, in the format of `sensors.file` or `sensors.electrodes`.",
    columns: &[
        ColumnSpec::count("n_sites", "The number of sensor positions up to and including this one."),
        ColumnSpec::text("channel", "The name of the first channel at this position."),
        ColumnSpec::number("x_mm", "The x coordinate of the sensor position."),
        ColumnSpec::number("y_mm", "The y coordinate of the sensor position."),
        ColumnSpec::number("z_mm", "The z coordinate of the sensor position."),
        ColumnSpec::number(
            "crlb_mm",
            "The root mean square Cramér-Rao bound over all source points, with the sensor positions up to \
             this one; null if they are too few to localize a source. A search with that number as `count` \
             may find a lower bound.",
        ),
        ColumnSpec::number("crlb_all_mm", "The same bound with all of the data's sensor positions."),
        ColumnSpec::count(
            "n_points",
            "The number of source points included in `crlb_mm`; null if `crlb_mm` is null.",
        )
        .added(),
        ColumnSpec::count(
            "n_left_out",
            "The number of source points that have no bound with these sensors, such as the centre of a \
             sphere; null if `crlb_mm` is null.",
        )
        .added(),
    ],
    presentation: || {
        let curve = Drawing::Curves {
            lettering: Lettering::new(
                "sites",
                "Cramér-Rao bound by number of sensor positions",
                "Sensor positions are added in order of usefulness.",
            ),
            measures: vec![Measure::new("crlb_mm", "Cramér-Rao bound (mm)")],
            x: Measure::new("n_sites", "Number of sensor positions"),
            series: String::new(),
        };
        Presentation::drawn(Section::Analyses, curve)
            .with_finding(Finding::least(
                "root mean square Cramér-Rao bound with the selected sensor positions",
                "crlb_mm",
                "mm",
            ))
            .with_finding(Finding::least(
                "root mean square Cramér-Rao bound with all sensor positions",
                "crlb_all_mm",
                "mm",
            ))
            .with_finding(Finding::least(
                "number of source points excluded because they have no bound",
                "n_left_out",
                "",
            ))
    },
};

/// Selects the sensor positions that minimize the Cramér-Rao bound over a source space.
///
/// The bound uses the data's noise. Channels within 2 mm of each other count as one sensor position. The search adds
/// positions one at a time, and then tries exchanging them. The test sources are those of `analysis.error_bound`. Later
/// stages need to know their channels, so the search runs when the pipeline is checked, with the forward and noise
/// models of the first realization.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct BestSensors {
    /// The data at all candidate sensor positions.
    data: Input<Data>,
    /// The source space: the region in which sources are to be localized.
    space: Input<Space>,
    /// The number of sensor positions to keep.
    #[schemars(range(min = 1))]
    count: usize,
    /// The minimum distance between two sensor positions, such as the width of a sensor.
    #[schemars(extend("default" = 0))]
    separation: NotNegative<Length>,
    /// The source moment for the bounds in the table. The selection does not depend on it.
    #[schemars(extend("default" = "10 nAm"))]
    amplitude: Positive<Moment>,
}

#[derive(Serialize, Deserialize)]
struct Found {
    /// Each site, and whether the sites up to it are enough to locate the sources of the search.
    sites: Vec<(usize, bool)>,
}

fn sites_of(sensors: &Sensors) -> Vec<Site> {
    let mut sites = Vec::<Site>::new();
    for (row, channel) in sensors.channels.iter().enumerate() {
        let is_its = |site: &&mut Site| {
            (site.position - channel.position).norm() <= SAME_SITE
                && sensors.channels[site.rows[0]].is_electrode() == channel.is_electrode()
        };
        match sites.iter_mut().find(is_its) {
            Some(site) => site.rows.push(row),
            None => sites.push(Site { position: channel.position, rows: vec![row] }),
        }
    }
    sites
}

/// The position and the moment of each source at a point.
fn sources_at(point: &SpacePoint, visibility: &Visibility, amplitude: f64) -> Vec<(Vec3, Vec3)> {
    let usual = || Directions::usual(visibility).at(visibility.head().outward(&point.position));
    let units = point.orientation.map_or_else(usual, |orientation| vec![orientation]);
    units.into_iter().map(|unit| (point.position, unit * amplitude)).collect()
}

/// The root mean square of the bound over every point that has one, and the number of those points: with the first of the
/// `chosen` sites, the first two and so on, and last with all sites.
fn bounds(
    setting: &Setting,
    chosen: &[usize],
    space: &SourceSpace,
    amplitude: f64,
) -> Vec<(Option<f64>, usize)> {
    let visibility = &setting.measurement.forward.visibility;
    let seen: Vec<_> = space.points.iter().filter(|point| !visibility.is_silent(&point.position)).collect();
    let mut totals = vec![(Mean::default(), 0); chosen.len() + 1];
    let each = seen.first().map_or(1, |point| sources_at(point, visibility, amplitude).len());
    for points in seen.chunks(MOST_SOURCES.div_ceil(each)) {
        let sources: Vec<_> = points.iter().map(|point| sources_at(point, visibility, amplitude)).collect();
        let mut variances = setting.variances(chosen, &sources.concat()).into_iter();
        for at_point in &sources {
            let of_sources: Vec<_> = variances.by_ref().take(at_point.len()).collect();
            for (sites, (mean, count)) in totals.iter_mut().enumerate() {
                let sum: Option<f64> = of_sources.iter().map(|of_source| of_source[sites]).sum();
                mean.add(sum.map(|sum| sum / at_point.len() as f64));
                *count += usize::from(sum.is_some());
            }
        }
    }
    totals.into_iter().map(|(mean, count)| (mean.get().map(f64::sqrt), count)).collect()
}

/// The positions and the moments of the sources to choose for.
fn sources(space: &SourceSpace, visibility: &Visibility, amplitude: f64) -> Vec<(Vec3, Vec3)> {
    let seen: Vec<_> = space.points.iter().filter(|point| !visibility.is_silent(&point.position)).collect();
    let of_point = |index: usize| sources_at(seen[index], visibility, amplitude);
    let all: Vec<_> = (0..seen.len()).flat_map(of_point).take(MOST_SOURCES + 1).collect();
    if all.len() <= MOST_SOURCES {
        return all;
    }
    let sampled = |step: usize| {
        let sources = of_point(step * seen.len() / MOST_SOURCES);
        sources[((step as f64 * GOLDEN).fract() * sources.len() as f64) as usize]
    };
    (0..MOST_SOURCES).map(sampled).collect()
}

impl BestSensors {
    fn search(
        &self,
        build: &mut Build,
        data: &Data,
        weighted: Flow<Measurement>,
        sites: &[Site],
    ) -> Option<Arc<Found>> {
        let space = &build.input(&self.space).space;
        let layout = &data.layout();
        let key = build.key().with("search");
        let search = |build: &Build| -> Result<Found, String> {
            let setting = Setting {
                measurement: &*build.first_value(data.measurement())?,
                whole: build.first_value(weighted)?.whitened(),
                electrodes: layout.channels.sensors().electrode_rows(),
                sites,
            };
            let sources = sources(space, &layout.placement.visibility(), self.amplitude.si());
            let design = Design::new(&setting, &sources)
                .ok_or("no source point has a Cramér-Rao bound, even with all sensors")?;
            let chosen = design.choose(self.count, self.separation.si());
            Ok(Found {
                sites: (0..chosen.len())
                    .map(|last| (chosen[last], design.can_locate(&chosen[..=last])))
                    .collect(),
            })
        };
        match build.once(key, |build| build.remember("search", || search(build).map(Arc::new))).as_ref() {
            Ok(found) => Some(found.clone()),
            Err(cause) => build.refuse(
                "",
                format!("the sensor positions cannot be selected: {cause}"),
                "check the data and the source space",
            ),
        }
    }

    fn check(&self, build: &mut Build, data: &Data, sites: usize) -> Option<()> {
        let layout = &data.layout();
        layout.placement.head.need_any_position(build, "", "the Cramér-Rao bound");
        check_in_head(build, &self.space, &layout.placement.head, &layout.placement.frame)?;
        check_element_size(build, &self.space, &layout.placement.head);
        if !layout.channels.projectors().stated.is_empty()
            || layout.channels.projectors().computed.is_some()
            || layout.noise.separated_rank().is_some()
        {
            let message = "each channel is already a mixture of all channels, which the selected sensors \
                 alone could not reproduce";
            build.warn(
                "data",
                message,
                "select the sensors before any projection, re-referencing or Maxwell filter",
            );
        }
        if !layout.noise.is_on_sensors() {
            build.refuse(
                "data",
                "without sensor noise there is no Cramér-Rao bound to minimize",
                "add noise to every channel",
            )
        } else if self.count > sites {
            build.refuse(
                "count",
                format!("the data has only {sites} sensor positions"),
                "lower `count`, or use an array with more sensors",
            )
        } else {
            // A head that gives fields only at stored points has been refused above.
            layout.placement.head.table().is_none().then_some(())
        }
    }
}

impl Stage for BestSensors {
    const TYPE: &'static str = "transform.best_sensors";
    const METHOD: &'static str = "an exchange search selected {count:sensor location}[, at least {separation!} apart,] to \
        minimize the Cramér-Rao bound (@mosher1993) over {space}[ for a source of {amplitude!}]";
    const TABLES: &'static [&'static TableSpec] = &[&SITES];
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone();
        let sensors = data.sensor_channels(build)?.clone();
        let sites: Arc<[Site]> = sites_of(&sensors).into();
        self.check(build, &data, sites.len())?;
        let weighted = data.clone().for_weighting(build)?.measurement();
        let found = self.search(build, &data, weighted, &sites)?;
        if found.sites.len() < self.count {
            let message = format!(
                "after selecting {} sensor positions, no other is at least {} away from them",
                found.sites.len(),
                mm(self.separation.si())
            );
            return build.refuse("separation", message, "lower `count` or `separation`");
        } else if !found.sites[self.count - 1].1 {
            return build.refuse(
                "count",
                "so few sensor positions cannot localize a source",
                "keep at least five MEG channels, or seven electrodes",
            );
        }
        let mut kept: Vec<usize> =
            found.sites.iter().flat_map(|(site, _)| sites[*site].rows.clone()).collect();
        kept.sort_unstable();
        let space = build.input(&self.space).space.clone();
        let points = space.points.len();
        let (offered, electrodes, amplitude) = (sites.clone(), sensors.electrode_rows(), self.amplitude.si());
        let order: Vec<usize> = found.sites.iter().map(|(site, _)| *site).collect();
        let bounds = build.store_first(1, (data.measurement(), weighted), move |(measurement, weighted)| {
            let setting = Setting {
                measurement: &measurement,
                whole: weighted.whitened(),
                electrodes: electrodes.clone(),
                sites: &offered,
            };
            Ok(bounds(&setting, &order, &space, amplitude))
        });
        let together = (3 * points).min(MOST_SOURCES);
        build.declare_memory(bounds, 0.0, BYTES_AT_WORK * (sensors.count() * together) as f64);
        let data = data.picked(build, kept.into_iter().map(ChannelIndex).collect());
        let chosen = data.layout().channels.sensors().clone();
        build.write(Self::TABLES, bounds, 1, move |bounds, _, rows| {
            let with_all = bounds[found.sites.len()].0;
            for ((count, &(site, is_enough)), &(bound, counted)) in
                (1_usize..).zip(&found.sites).zip(bounds.iter())
            {
                let Site { position, rows: channels } = &sites[site];
                let lead = [count.into(), sensors.channels[channels[0]].name.as_str().into()];
                let lengths = [
                    Some(position.x),
                    Some(position.y),
                    Some(position.z),
                    bound.filter(|_| is_enough),
                    with_all,
                ];
                let lengths = lengths.map(|length| Cell::from(length.map(|length| length * 1e3)));
                let counts = [counted, points - counted].map(|count| Cell::from(is_enough.then_some(count)));
                rows.push(&SITES, &[&lead[..], &lengths, &counts].concat())?;
            }
            rows.attach(&format!("{}.csv", rows.point_in_name()), &write_sensor_table(&chosen.channels))
        });
        Some(data)
    }
}
