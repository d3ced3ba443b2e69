use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::tissues::{TissueChoice, resolve, state_tissues};
use crate::formats::Layer;
use crate::forward::volume_currents::VolumeCurrentSolver;
use crate::forward::voxels::{
    HEAD_TISSUES, Network, SPHERE_TISSUES, Volume, VoxelScalp, layered_sphere, synthetic_head,
};
use crate::forward::{Confined, ElementSize, FieldFrom, Scalp};
use crate::framework::parameters::{FilePath, Input, Length, LengthUnit, Positive, mm};
use crate::framework::{Build, Stage};
use crate::geometry::{Frame, Vec3};
use crate::values::anatomy::Boundary;
use crate::values::geometry_file::{GeometryFile, label_volume, to_head};
use crate::values::head::{Enclosure, roomy};
use crate::values::{Anatomy, Framed, Head, Solver};

/// The most conducting voxels in a network, which bounds the solver's time and memory.
const MOST_VOXELS: usize = 5_000_000;
/// A shape is sampled about this finely within its voxels, in metres.
const SAMPLING: f64 = 1e-3;
/// The sides of a voxel, in metres, that are neither too fine nor too coarse for a head.
const VOXEL_SIZES: std::ops::RangeInclusive<f64> = 0.8e-3..=0.015;
/// The side of a voxel in metres, unless `voxel_size` is given.
const DEFAULT_VOXEL_SIZE: f64 = 3e-3;
/// The most samples of a shape along one side of a voxel.
const MOST_PARTS: f64 = 6.0;
/// `coarsen` may miss a whole multiple of a voxel's side by this share, since a scan's sides are seldom round.
const MULTIPLE_SLACK: f64 = 0.02;
/// A conductor of more litres than this is no head, and its unit is probably wrong.
const MOST_LITRES: f64 = 30.0;
/// The number of coils that are solved together and kept in one cache entry.
const COILS_AT_ONCE: usize = 40;
/// About how many bytes each conducting voxel takes while one cache entry is solved.
const SCRATCH_PER_VOXEL: f64 = 500.0;

/// A voxel head model, solved as a resistor network (the impedance method).
///
/// Give `path`, `surfaces`, `anatomy` or `phantom`. Sources may lie anywhere in the source tissues (see `tissues`), and
/// depth is measured from the surface of those tissues. Disconnected parts carry no current and are removed. If other
/// conducting tissue surrounds the source tissues, the model also gives EEG potentials.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Voxels {
    /// A segmentation (volume of tissue labels) in MRI coordinates: NIfTI, or FreeSurfer's `.mgz` or `.mgh`. The label
    /// 0 is air.
    path: Option<FilePath>,
    /// The length unit of the volume at `path`. It overrides the file's header.
    unit: Option<LengthUnit>,
    /// The coregistration of the volume at `path`: a FIF file with the head-MRI transform in either direction, or a
    /// text matrix from head to MRI coordinates, as MNE reads it.
    transform: Option<FilePath>,
    /// Nested closed surfaces, from the outside in.
    #[schemars(length(min = 1, max = 100))]
    surfaces: Option<Vec<GeometryFile>>,
    /// A subject whose scalp, outer skull and inner skull bound the tissues `scalp`, `skull` and `brain`.
    anatomy: Option<Input<Anatomy>>,
    /// A built-in head model, centred on the origin.
    phantom: Option<Phantom>,
    /// The tissues that the labels represent. Every label needs a tissue, except with `phantom` or `anatomy`.
    tissues: Option<Vec<TissueChoice>>,
    /// The voxel size for `surfaces`, `anatomy` or `phantom`: one length, or one for each of x, y and z. The default is
    /// 3 mm. Unless `coarsen` is given, the tissues within each voxel are sampled about every millimetre.
    voxel_size: Option<VoxelSize>,
    /// Merges the voxels into cubes with this edge length, whose resistances are computed from the voxels that they
    /// contain. It must be a multiple of the voxel size along each axis.
    coarsen: Option<Positive<Length>>,
    /// Whether to give every conducting tissue the conductivity of the first source tissue.
    #[schemars(extend("default" = false))]
    homogeneous: bool,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Phantom {
    /// Concentric spheres of `scalp`, `skull` and `brain`, with outer radii of 90, 84 and 78 mm.
    Sphere,
    /// A synthetic head of `scalp`, `skull`, `csf`, `grey` and `white`: 168 mm wide, 200 mm long, and 90 mm high above
    /// the origin.
    Head,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum VoxelSize {
    Cube(Positive<Length>),
    Sides([Positive<Length>; 3]),
}

impl Voxels {
    fn spacing(&self, build: &mut Build) -> Option<Vec3> {
        let spacing = match &self.voxel_size {
            Some(_) if self.path.is_some() => build.refuse(
                "voxel_size",
                "the volume at `path` has its own voxel size",
                "use `coarsen` to merge its voxels",
            )?,
            Some(VoxelSize::Cube(side)) => Vec3::repeat(side.si()),
            Some(VoxelSize::Sides(sides)) => sides.map(|side| side.si()).into(),
            None => Vec3::repeat(DEFAULT_VOXEL_SIZE),
        };
        let remedy = format!("give {} to {}", mm(*VOXEL_SIZES.start()), mm(*VOXEL_SIZES.end()));
        Some(spacing).filter(|spacing| spacing.iter().all(|side| VOXEL_SIZES.contains(side))).or_else(|| {
            build.refuse("voxel_size", "the voxels are too fine or too coarse for a head", remedy)
        })
    }

    /// The volume with its tissues, and its frame. Surfaces and phantoms are sampled at `spacing`.
    fn volume(&self, build: &mut Build, spacing: Vec3) -> Option<(Volume, Framed)> {
        let numbered = |count: usize| (0..=count as i64).collect::<Vec<_>>();
        if let Some(key) = self.transform.as_ref().map(|_| "transform").or(self.unit.map(|_| "unit"))
            && self.path.is_none()
        {
            return build.refuse(
                key,
                format!("this `{key}` applies only to a volume given by `path`"),
                "remove it, or give it to each entry of `surfaces`",
            );
        }
        let (mut volume, labels, names, frame): (_, _, &[&str], _) =
            match (&self.path, &self.surfaces, self.phantom, &self.anatomy) {
                (Some(path), None, None, None) => {
                    let read = label_volume(build, path, self.unit)?;
                    let volume = Volume::new(read.origin, read.steps, read.counts, read.voxels);
                    match &self.transform {
                        Some(path) => (
                            volume.moved(&to_head(build, "transform", path, Frame::Mri)?),
                            read.labels,
                            &[],
                            Framed::new(build, Some(Frame::Head)),
                        ),
                        None => (volume, read.labels, &[], Framed::new(build, Some(Frame::Mri))),
                    }
                }
                (None, Some(files), None, None) => {
                    let (mut surfaces, mut frame) = (Vec::new(), Framed::default());
                    for (index, file) in files.iter().enumerate() {
                        let Enclosure { surface, frame: own, .. } = Enclosure::of_file(
                            build,
                            file,
                            &format!("surfaces.{index}."),
                            if index == 0 { Layer::Outermost } else { Layer::Innermost },
                        )?;
                        surfaces.push(surface);
                        frame = frame.with(build, &own)?;
                    }
                    let within = build.remember("volume", || Volume::within(&surfaces, spacing));
                    let outside = |index| {
                        build.refuse(
                            &format!("surfaces.{index}"),
                            "this surface does not lie within the one before it",
                            "list them from the outside in",
                        )
                    };
                    (within.map_or_else(outside, Some)?, numbered(files.len()), &[], frame)
                }
                (None, None, None, Some(anatomy)) => (
                    of_anatomy(build, anatomy, spacing)?,
                    numbered(SPHERE_TISSUES.len()),
                    &SPHERE_TISSUES,
                    build.input(anatomy).frame.clone(),
                ),
                (None, None, Some(Phantom::Sphere), None) => (
                    build.remember("volume", || layered_sphere(spacing)),
                    numbered(SPHERE_TISSUES.len()),
                    &SPHERE_TISSUES,
                    Framed::default(),
                ),
                (None, None, Some(Phantom::Head), None) => (
                    build.remember("volume", || synthetic_head(spacing)),
                    numbered(HEAD_TISSUES.len()),
                    &HEAD_TISSUES,
                    Framed::default(),
                ),
                _ => build.refuse(
                    "",
                    "the head model's voxels must be given in exactly one way",
                    "give `path`, `surfaces`, `anatomy` or `phantom`",
                )?,
            };
        volume.tissues = resolve(build, self.tissues.as_deref().unwrap_or_default(), &labels, names)?;
        let common =
            volume.tissues.iter().find(|tissue| tissue.has_sources).map_or(1.0, |tissue| tissue.conductivity);
        volume
            .tissues
            .iter_mut()
            .filter(|tissue| self.homogeneous && tissue.conductivity > 0.0)
            .for_each(|tissue| tissue.conductivity = common);
        state_tissues(build, self.tissues.as_deref().unwrap_or_default(), &labels, names, &volume.tissues);
        Some((volume, frame))
    }

    /// The volume, and how many of its voxels along each axis make one of the network.
    fn joined(&self, build: &mut Build) -> Option<(Volume, Framed, Vec3)> {
        let spacing = self.spacing(build)?;
        let parts = spacing.map(|side| {
            if self.path.is_some() || self.coarsen.is_some() {
                1.0
            } else {
                (side / SAMPLING).round().min(MOST_PARTS)
            }
        });
        let (volume, frame) = self.volume(build, spacing.component_div(&parts))?;
        let Some(side) = self.coarsen.map(|side| side.si()) else { return Some((volume, frame, parts)) };
        let sides = volume.spacing();
        let factors = volume.spacing().map(|spacing| side / spacing);
        if side > *VOXEL_SIZES.end()
            || factors.iter().any(|factor| (factor / factor.round() - 1.0).abs() > MULTIPLE_SLACK)
        {
            let message = format!(
                "voxels of {} by {} by {} cannot be merged into cubes of {}",
                mm(sides.x),
                mm(sides.y),
                mm(sides.z),
                mm(side)
            );
            return build.refuse(
                "coarsen",
                message,
                format!("give a multiple of all three, of at most {}", mm(*VOXEL_SIZES.end())),
            );
        }
        Some((volume, frame, factors.map(f64::round)))
    }
}

/// The subject's scalp, skull and brain, sampled at `spacing`.
fn of_anatomy(build: &mut Build, anatomy: &Input<Anatomy>, spacing: Vec3) -> Option<Volume> {
    let surface = |boundary| Some(Enclosure::of_anatomy(build, anatomy, boundary)?.surface);
    let surfaces = [Boundary::Scalp, Boundary::OuterSkull, Boundary::InnerSkull].map(surface);
    let surfaces: Vec<_> = surfaces.into_iter().collect::<Option<_>>()?;
    build.remember("volume", || Volume::within(&surfaces, spacing)).ok().or_else(|| {
        let remedy = "find the intersections with `mne.viz.plot_bem`, and repair them";
        build.refuse("anatomy", "the subject's scalp and skull surfaces are not nested", remedy)
    })
}

impl Stage for Voxels {
    const TYPE: &'static str = "head.voxels";
    const METHOD: &'static str = "a voxel model of [<phantom=head>a synthetic five-tissue head|<phantom=sphere>three concentric \
        spheres with radii of 78, 84 and 90 mm|the segmentation in {path:file}|the surfaces in \
        [*surfaces:{path:file}]|<anatomy>the scalp and skull surfaces[ of {anatomy?}]], solved as a \
        resistor network (the impedance method)[, with voxels of {voxel_size:box}|<!path>, with voxels \
        of 3 mm][ merged into cubes of {coarsen}][, and conductivities of {#conductivities:list} for \
        {#tissues:list}<~tissues><~homogeneous>][, coregistered by the transform in {transform:file}]";
    type Product = Head;

    fn build(self, build: &mut Build) -> Option<Head> {
        let (mut volume, frame, factors) = self.joined(build)?;
        let ((islands, with_sources), volume) =
            build.remember("connected", || (volume.drop_islands(), volume));
        if with_sources > 0 {
            let message = format!(
                "{islands} disconnected parts are removed, including {with_sources} voxels of source tissue"
            );
            build.warn("", message, "no current can leave them; repair the segmentation if they matter");
        }
        let volume = Arc::new(volume);
        let parts = volume.count(|tissue| tissue.conductivity > 0.0) as f64;
        let conducting = (parts / factors.product()) as usize;
        let litres = parts * volume.spacing().product() * 1e3;
        let nodes = volume.count(|tissue| tissue.has_sources) as f64 / factors.product();
        if nodes == 0.0 {
            return build.refuse(
                "tissues",
                "no voxel belongs to a tissue that may contain sources",
                "name a tissue `brain`, or give it `sources: true`",
            );
        } else if conducting > MOST_VOXELS || litres > MOST_LITRES {
            let message = format!(
                "the head model is too large: {conducting} conducting voxels, with a volume of \
                    {litres:.1} litres"
            );
            return build.refuse(
                "",
                message,
                format!("the limits are {MOST_VOXELS} voxels and 30 litres; use `coarsen`, or check the volume's unit"),
            );
        }
        let region = roomy(build, Arc::new(build.remember("region", || volume.region())))?;
        let scalp: Arc<dyn Scalp> = Arc::new(VoxelScalp::new(volume.clone()));
        let has_outer_tissue = volume.count(|tissue| tissue.conductivity > 0.0 && !tissue.has_sources) > 0;
        let conductor = Confined {
            region: region.clone(),
            field: FieldFrom::PrimaryCurrent,
            scalp: has_outer_tissue.then(|| scalp.clone()),
        };
        let head = Head::new(build, Arc::new(conductor), frame);
        let side = volume.spacing().component_mul(&factors).max();
        let element_size = ElementSize::Voxels(side, volume.clone());
        let set_up = build.derive((), move |()| {
            Ok(Box::new(Network::new(
                &volume,
                factors.map(|factor| factor as usize).into(),
                &*region,
                scalp.clone(),
            )?) as Box<dyn VolumeCurrentSolver>)
        });
        let scratch = SCRATCH_PER_VOXEL * conducting as f64;
        Some(head.solved_by(Solver { set_up, coils_at_once: COILS_AT_ONCE, nodes, scratch }, element_size))
    }
}
