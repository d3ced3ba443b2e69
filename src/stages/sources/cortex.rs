use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::waveform::Shape;
use super::{Recording, stated_sources, vertex_points};
use crate::formats::presentation::{Presentation, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec};
use crate::forward::{SourceSpace, VertexPoints};
use crate::framework::parameters::{Input, Length, Moment, MomentDensity, NotNegative, mm};
use crate::framework::{Build, Stage};
use crate::geometry::{Vec3, Vertex};
use crate::signal::CortexPatch;
use crate::values::labels::{HemisphereChoice, one_label};
use crate::values::point_rows::{SITE, site_cells};
use crate::values::sources::Stated;
use crate::values::{Sources, Space};

const PATCHES: TableSpec = TableSpec {
    name: "patches",
    description: "One row for each patch. The hemisphere, vertex and label are those of its centre.",
    columns: &[
        ColumnSpec::text("source", "The source's name."),
        SITE[0],
        SITE[1],
        SITE[2],
        ColumnSpec::count("n_points", "The number of source points in the patch."),
        ColumnSpec::number("area_mm2", "The patch's area."),
        ColumnSpec::number("amplitude_nam", "The sum of the magnitudes of the patch's dipole moments."),
        ColumnSpec::number(
            "net_nam",
            "The magnitude of the net moment, which is the vector sum of the patch's moments.",
        ),
        ColumnSpec::number(
            "cancellation",
            "The fraction of the amplitude that cancels because of opposing normals: 1 − `net_nam` / `amplitude_nam`.",
        ),
    ],
    presentation: || {
        Presentation::summary(5, TextForm::titled("the size of each patch, and how much of it cancels"))
    },
};

/// Extended sources: patches of activity that follow the folds of a cortical surface.
///
/// Each source point in a patch has a dipole along its normal, with a moment proportional to the area that the point
/// represents. Errors are measured relative to the patch's centre and its net moment.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Cortex {
    /// The source space on whose points the patches lie.
    space: Input<Space>,
    /// The list of patches, each of which is one source.
    #[schemars(length(min = 1))]
    patches: Vec<Patch>,
    #[serde(flatten)]
    recording: Recording,
}

#[derive(Deserialize, JsonSchema)]
struct Patch {
    /// The patch's name in the tables. The default is `source1`, `source2` and so on.
    #[schemars(length(min = 1))]
    name: Option<String>,
    /// The label that the patch fills, such as `precentral-lh`. The patch's centre is then the source point nearest to
    /// the label's centre of mass. Give this or `vertex`.
    label: Option<String>,
    /// The hemisphere that the `vertex` belongs to.
    hemisphere: Option<HemisphereChoice>,
    /// The number of the vertex at the patch's centre, counted from 0 as in FreeSurfer and MNE.
    vertex: Option<usize>,
    /// The patch's geodesic radius: its extent from the `vertex`, along the surface. The default is 0, which gives one
    /// dipole.
    extent: Option<NotNegative<Length>>,
    /// The current dipole moment density (moment per unit area) when the waveform is 1. Give this or `amplitude`.
    density: Option<MomentDensity>,
    /// The sum of the magnitudes of the patch's dipole moments when the waveform is 1.
    amplitude: Option<Moment>,
    /// The time course.
    #[schemars(extend("default" = {"shape": "constant"}))]
    waveform: Shape,
}

/// A patch's row of the table, without its name.
struct Facts {
    center: Vertex,
    points: usize,
    area: f64,
    amplitude: f64,
    /// The net moment's length as a share of the amplitude.
    net: f64,
}

/// In each of these, `path` is where the patch stands in its stage.
impl Patch {
    /// The patch's centre and its points.
    fn place(&self, build: &mut Build, path: &str, surface: &VertexPoints) -> Option<(Vertex, Vec<usize>)> {
        match (&self.label, self.vertex) {
            (Some(label), None) if self.hemisphere.is_none() && self.extent.is_none() => {
                of_label(build, &format!("{path}.label"), surface, label)
            }
            (None, Some(number)) => {
                let center = Vertex { surface: self.surface_index(build, path, &surface.space)?, number };
                let extent = self.extent.map_or(0.0, |extent| extent.si());
                Some((center, around(build, &format!("{path}.vertex"), surface, center, extent)?))
            }
            _ => build.refuse(
                path,
                "the patch's location must be given in exactly one way",
                "give only a `label` such as `precentral-lh`, or `hemisphere`, `vertex` and optionally `extent`",
            ),
        }
    }

    /// The index of the surface that has the patch's vertex.
    fn surface_index(&self, build: &mut Build, path: &str, space: &SourceSpace) -> Option<usize> {
        let wanted = self.hemisphere.map(HemisphereChoice::hemisphere);
        let surfaces = 0..space.surfaces.len();
        match (
            &surfaces.filter(|&index| space.surfaces[index].hemisphere == wanted).collect::<Vec<_>>()[..],
            wanted,
        ) {
            ([only], _) => Some(*only),
            ([], None) => build.refuse(
                path,
                "the vertex number is ambiguous without a hemisphere",
                "add `hemisphere: lh` or `rh`",
            ),
            _ => build.refuse(
                &format!("{path}.hemisphere"),
                "it is unclear which of the source space's surfaces the vertex belongs to",
                "use a `space.cortex`, or a source space with one surface and no `hemisphere`",
            ),
        }
    }

    fn source(
        self,
        build: &mut Build,
        path: String,
        surface: &VertexPoints,
        recording: &Recording,
    ) -> Option<(Stated, Facts)> {
        let (center, points) = self.place(build, &path, surface)?;
        let position = surface.space.surfaces[center.surface].mesh.vertices[center.number];
        let Some(patch) = CortexPatch::new(&surface.space, &points, position) else {
            return build.refuse(&path, "the patch's moments cancel entirely", "make it smaller");
        };
        let amplitude = match (self.density, self.amplitude) {
            (Some(density), None) => density.si() * patch.area,
            (None, Some(amplitude)) => amplitude.si(),
            _ => build.refuse(
                &path,
                "the patch needs exactly one of `density` and `amplitude`",
                "give one, such as `density: 0.25 nAm/mm2`",
            )?,
        };
        let waveform =
            self.waveform.build(build, &format!("{path}.waveform"), recording.timing(), recording.samples);
        let facts = Facts {
            center,
            points: points.len(),
            area: patch.area,
            amplitude: amplitude.abs(),
            net: patch.net.norm(),
        };
        let components = vec![(patch.net * amplitude, waveform)];
        Some((Stated { path, name: self.name, position, components, elements: patch.elements }, facts))
    }
}

/// The centre and the points of the label that the parameter `key` names.
fn of_label(
    build: &mut Build,
    key: &str,
    surface: &VertexPoints,
    label: &str,
) -> Option<(Vertex, Vec<usize>)> {
    let (side, numbers) = one_label(build, key, &surface.space.surfaces, label)?;
    let mut points: Vec<usize> =
        numbers.into_iter().filter_map(|number| surface.at(Vertex { surface: side, number })).collect();
    points.sort_unstable();
    points.dedup();
    let members = || points.iter().map(|&point| &surface.space.points[point]);
    let middle = members().map(|point| point.position * point.area).sum::<Vec3>()
        / members().map(|point| point.area).sum::<f64>();
    match members().min_by(|a, b| (a.position - middle).norm().total_cmp(&(b.position - middle).norm())) {
        Some(nearest) => Some((nearest.vertex?, points)),
        None => build.refuse(
            key,
            format!("the source space has no point in the label `{label}`"),
            "check the source space's `labels` and `hemisphere`, or lower its `spacing`",
        ),
    }
}

/// The points within `extent` of the vertex that the parameter `key` names.
fn around(
    build: &mut Build,
    key: &str,
    surface: &VertexPoints,
    center: Vertex,
    extent: f64,
) -> Option<Vec<usize>> {
    let number = center.number;
    let count = surface.space.surfaces[center.surface].mesh.vertices.len();
    if number >= count {
        let remedy = format!("the surface's vertices are numbered from 0 to {}", count - 1);
        return build.refuse(key, format!("there is no vertex {number}"), remedy);
    }
    let points = surface.within(center, extent);
    if !points.is_empty() {
        return Some(points.into_iter().map(|(point, _)| point).collect());
    }
    let mut all = surface.within(center, f64::INFINITY);
    all.sort_by(|a, b| a.1.total_cmp(&b.1));
    let describe = |&(point, distance): &(usize, f64)| {
        Some(format!("{} at {}", surface.space.points[point].vertex?.number, mm(distance)))
    };
    let remedy = match all.iter().take(3).filter_map(describe).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => "the source space has no points in this hemisphere".into(),
        nearest => {
            format!("raise `extent`, or use one of the nearest vertices in the source space: {nearest}")
        }
    };
    build.refuse(
        key,
        format!("the source space has no point within {} of the vertex {number}", mm(extent)),
        remedy,
    )
}

impl Stage for Cortex {
    const TYPE: &'static str = "sources.cortex";
    const METHOD: &'static str = "[[*patches:[a patch[ {name:names}] filling the label {label:names}|a source[ {name:names}] at \
        vertex {vertex} of the [<hemisphere=lh>left|<hemisphere=rh>right] hemisphere[ with a geodesic \
        radius of {extent}]], with [a current density of {density}|a total moment of {amplitude}][ \
        ({waveform>waveform})]]|a set of {patches:length} patches<~patches>], along the surface normals \
        of {space}{>samples}";
    const TABLES: &'static [&'static TableSpec] = &[&PATCHES];
    type Product = Sources;

    fn build(self, build: &mut Build) -> Option<Sources> {
        let surface = vertex_points(build, &self.space)?;
        let numbered = self.patches.into_iter().enumerate();
        let built: Vec<_> = numbered
            .map(|(index, patch)| patch.source(build, format!("patches.{index}"), &surface, &self.recording))
            .collect();
        let (stated, facts): (Vec<Stated>, Vec<Facts>) = built.into_iter().collect::<Option<_>>()?;
        let centers: Vec<Vec3> = stated.iter().map(|source| source.position).collect();
        let sources = stated_sources(build, &self.recording, stated);
        let (names, space) = (sources.names.clone(), surface.space.clone());
        build.write(Self::TABLES, (), 1, move |(), _, rows| {
            names.iter().zip(&facts).try_for_each(|(name, patch)| {
                let sizes = [
                    patch.area * 1e6,
                    patch.amplitude * 1e9,
                    patch.amplitude * patch.net * 1e9,
                    (1.0 - patch.net).max(0.0),
                ];
                let site = site_cells(&space, Some(patch.center));
                rows.push(
                    &PATCHES,
                    &[&[name.as_str().into()][..], &site, &[patch.points.into()], &sizes.map(Cell::from)]
                        .concat(),
                )
            })
        });
        Some(Sources {
            frame: build.input(&self.space).frame.clone(),
            space: Some(surface.space),
            places: Arc::new(move || centers.clone()),
            ..sources
        })
    }
}
