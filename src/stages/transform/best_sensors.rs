use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::formats::presentation::{Drawing, Finding, Lettering, Measure, Presentation, Section};
use crate::formats::{Cell, ColumnSpec, TableSpec, write_sensor_table};
use crate::forward::{ChannelIndex, Sensors, SourceSpace, Visibility};
use crate::framework::parameters::{Input, Length, Moment, NotNegative, Positive, mm};
use crate::framework::{Build, Stage};
use crate::geometry::Vec3;
use crate::stats::{Design, Site};
use crate::values::directions::Directions;
use crate::values::space::{check_element_size, check_in_head};
use crate::values::{Data, Space};

/// Channels that lie this near to each other, in metres, are the axes of one sensor.
const SAME_SITE: f64 = 2e-3;
/// The search takes at most 600 pairs of a point and a direction, spread evenly over the space.
const MOST_SOURCES: usize = 600;
/// Steps of this share of a list fall into no rhythm with its own.
const GOLDEN: f64 = 0.618_033_988_749_895;

const SITES: TableSpec = TableSpec {
    name: "sites",
    description: "One row for each chosen site, the most useful first. The file `<stage>.csv` has their channels, for `sensors.file` or `sensors.electrodes`.",
    columns: &[
        ColumnSpec::count("n_sites", "The number of sites up to and including this one."),
        ColumnSpec::text("channel", "The name of the site's first channel."),
        ColumnSpec::number("x_mm", "The site's x."),
        ColumnSpec::number("y_mm", "The site's y."),
        ColumnSpec::number("z_mm", "The site's z."),
        ColumnSpec::number(
            "crlb_mm",
            "The root mean square of the bound over the space, with the sites so far; null while they are too few. A search for that many alone may find less.",
        ),
        ColumnSpec::number("crlb_all_mm", "The same with all the data's sites."),
    ],
    presentation: || {
        let curve = Drawing::Curves {
            lettering: Lettering::new(
                "sites",
                "The bound against the number of sites",
                "The sites are added in the order of their use.",
            ),
            measures: vec![Measure::new("crlb_mm", "Cramér-Rao bound (mm)")],
            x: Measure::new("n_sites", "Sites"),
            series: String::new(),
        };
        Presentation::drawn(Section::Analyses, curve)
            .with_finding(Finding::least("root mean square bound with the chosen sites", "crlb_mm", "mm"))
            .with_finding(Finding::least("same with all sites", "crlb_all_mm", "mm"))
    },
};

/// Keeps the sensor sites that give the least Cramér-Rao bound over a region, under the data's own noise.
///
/// Channels within 2 mm of each other form one site. The search adds sites one at a time, and then exchanges them. The
/// sources are those of `analysis.error_bound`. Later stages must know their channels, so the search runs when the
/// pipeline is checked, on the model of the first realization.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct BestSensors {
    /// The data on all the sites that could be taken.
    data: Input<Data>,
    /// The region in which sources are to be located.
    space: Input<Space>,
    /// The number of sites to keep.
    #[schemars(range(min = 1))]
    count: usize,
    /// The least distance between two sites, such as a sensor's width.
    #[schemars(extend("default" = 0))]
    separation: NotNegative<Length>,
    /// The source's moment, for the table's bounds. The choice does not depend on it.
    #[schemars(extend("default" = "10 nAm"))]
    amplitude: Positive<Moment>,
}

#[derive(Serialize, Deserialize)]
struct Found {
    /// Each site, with the bound up to it.
    sites: Vec<(usize, Option<f64>)>,
    least_bound: f64,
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

/// The positions and the moments of the sources to choose for.
fn sources(space: &SourceSpace, visibility: &Visibility, amplitude: f64) -> Vec<(Vec3, Vec3)> {
    let seen: Vec<_> = space.points.iter().filter(|point| !visibility.is_silent(&point.position)).collect();
    let of_point = |index: usize| {
        let point = seen[index];
        let usual = || Directions::usual(visibility).at(visibility.head().outward(&point.position));
        let units = point.orientation.map_or_else(usual, |orientation| vec![orientation]);
        units.into_iter().map(|unit| (point.position, unit * amplitude)).collect::<Vec<_>>()
    };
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
    fn search(&self, build: &mut Build, data: &Data, sites: &[Site]) -> Option<Arc<Found>> {
        let weighted = data.clone().for_weighting(build)?.measurement();
        let space = &build.input(&self.space).space;
        let layout = &data.layout();
        let key = build.key().with("search");
        let search = |build: &Build| -> Result<Found, String> {
            let measurements = [build.first_value(data.measurement())?, build.first_value(weighted)?];
            let sources = sources(space, &layout.placement.visibility(), self.amplitude.si());
            let design = Design::new(
                measurements.each_ref().map(|measurement| &**measurement),
                &layout.channels.sensors().electrode_rows(),
                sites,
                &sources,
            )
            .ok_or("no point of the space has a bound, even with all sites")?;
            let chosen = design.choose(self.count, self.separation.si());
            let with_bound = (0..chosen.len()).map(|last| (chosen[last], design.bound(&chosen[..=last])));
            Ok(Found { sites: with_bound.collect(), least_bound: design.least_bound() })
        };
        match build.once(key, |build| build.remember("search", || search(build).map(Arc::new))).as_ref() {
            Ok(found) => Some(found.clone()),
            Err(cause) => build.refuse(
                "",
                format!("the sites cannot be chosen: {cause}"),
                "check the data and the space",
            ),
        }
    }

    fn check(&self, build: &mut Build, data: &Data, sites: usize) -> Option<()> {
        let layout = &data.layout();
        layout.placement.head.need_any_position(build, "", "a bound");
        check_in_head(build, &self.space, &layout.placement.head, &layout.placement.frame)?;
        check_element_size(build, &self.space, &layout.placement.head);
        if !layout.channels.projectors().stated.is_empty()
            || layout.channels.projectors().computed.is_some()
            || layout.noise.separated_rank().is_some()
        {
            let message =
                "each channel is already a mixture of all, which the chosen sites alone could not make";
            build.warn(
                "data",
                message,
                "choose the sites before any projection, reference or Maxwell filter",
            );
        }
        if !layout.noise.is_on_sensors() {
            build.refuse("data", "without noise there is no bound to lower", "give every channel some noise")
        } else if self.count > sites {
            build.refuse("count", format!("the data has only {sites} sites"), "keep fewer, or offer more")
        } else {
            // A head that gives fields only at stored points has been refused above.
            layout.placement.head.table().is_none().then_some(())
        }
    }
}

impl Stage for BestSensors {
    const TYPE: &'static str = "transform.best_sensors";
    const METHOD: &'static [&'static str] =
        &["keeping the sites with the least Cramér-Rao bound (@mosher1993), found by an exchange search"];
    const TABLES: &'static [&'static TableSpec] = &[&SITES];
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone();
        let sensors = data.sensor_channels(build)?.clone();
        let sites = sites_of(&sensors);
        self.check(build, &data, sites.len())?;
        let found = self.search(build, &data, &sites)?;
        if found.sites.len() < self.count {
            let message = format!(
                "after {} sites, none was left that keeps {} from them",
                found.sites.len(),
                mm(self.separation.si())
            );
            return build.refuse("separation", message, "lower `count` or `separation`");
        } else if found.sites[self.count - 1].1.is_none() {
            return build.refuse(
                "count",
                "so few sites cannot locate a source",
                "keep at least five channels, or seven electrodes",
            );
        }
        let mut kept: Vec<usize> =
            found.sites.iter().flat_map(|(site, _)| sites[*site].rows.clone()).collect();
        kept.sort_unstable();
        let data = data.picked(build, kept.into_iter().map(ChannelIndex).collect());
        let written = Arc::new((sites, data.layout().channels.sensors().clone()));
        build.write(Self::TABLES, (), 1, move |(), _, rows| {
            let (sites, chosen) = &*written;
            for (count, &(site, bound)) in (1_usize..).zip(&found.sites) {
                let Site { position, rows: channels } = &sites[site];
                let lead = [count.into(), sensors.channels[channels[0]].name.as_str().into()];
                let lengths =
                    [Some(position.x), Some(position.y), Some(position.z), bound, Some(found.least_bound)];
                rows.push(
                    &SITES,
                    &[&lead[..], &lengths.map(|length| Cell::from(length.map(|length| length * 1e3)))]
                        .concat(),
                )?;
            }
            rows.attach(&format!("{}.csv", rows.point_in_name()), &write_sensor_table(&chosen.channels))
        });
        Some(data)
    }
}
