//! The list of stage types.

use std::any::Any;
use std::sync::{Arc, LazyLock};

use serde_json::Value;

use super::build::Product;
use super::{
    Build, Role, Stage, analysis, data, estimator, evaluate, export, head, noise, schema_of, sensors,
    sources, space, transform,
};
use crate::formats::TableSpec;

static STAGE_TYPES: LazyLock<Vec<StageType>> = LazyLock::new(|| {
    vec![
        StageType::of::<head::Sphere>(),
        StageType::of::<head::LocalSpheres>(),
        StageType::of::<head::Bem>(),
        StageType::of::<head::Voxels>(),
        StageType::of::<head::FreeSpace>(),
        StageType::of::<sensors::Rings>(),
        StageType::of::<sensors::Helmet>(),
        StageType::of::<sensors::OnScalp>(),
        StageType::of::<sensors::Preset>(),
        StageType::of::<sensors::File>(),
        StageType::of::<sensors::Join>(),
        StageType::of::<sensors::Place>(),
        StageType::of::<sensors::Perturb>(),
        StageType::of::<space::Grid>(),
        StageType::of::<space::Cuboid>(),
        StageType::of::<space::Plane>(),
        StageType::of::<space::Surface>(),
        StageType::of::<space::File>(),
        StageType::of::<space::Union>(),
        StageType::of::<sources::Dipoles>(),
        StageType::of::<sources::Patches>(),
        StageType::of::<sources::Random>(),
        StageType::of::<data::Simulate>(),
        StageType::of::<data::File>(),
        StageType::of::<noise::White>(),
        StageType::of::<noise::Pink>(),
        StageType::of::<noise::Line>(),
        StageType::of::<noise::Brain>(),
        StageType::of::<noise::FromCovariance>(),
        StageType::of::<noise::Recorded>(),
        StageType::of::<transform::Window>(),
        StageType::of::<transform::Partition>(),
        StageType::of::<transform::Baseline>(),
        StageType::of::<transform::Filter>(),
        StageType::of::<transform::Average>(),
        StageType::of::<transform::Pick>(),
        StageType::of::<transform::Project>(),
        StageType::of::<transform::FieldGradient>(),
        StageType::of::<transform::Fourier>(),
        StageType::of::<transform::BestPhase>(),
        StageType::of::<estimator::DipoleFit>(),
        StageType::of::<estimator::MultipoleFit>(),
        StageType::of::<estimator::Scan>(),
        StageType::of::<estimator::Music>(),
        StageType::of::<estimator::RapMusic>(),
        StageType::of::<estimator::Lcmv>(),
        StageType::of::<estimator::MinimumNorm>(),
        StageType::of::<estimator::Focuss>(),
        StageType::of::<estimator::PNorm>(),
        StageType::of::<estimator::MinimumSource>(),
        StageType::of::<estimator::Mrf>(),
        StageType::of::<estimator::Champagne>(),
        StageType::of::<estimator::External>(),
        StageType::of::<analysis::ErrorBound>(),
        StageType::of::<analysis::TimeEigenspectrum>(),
        StageType::of::<analysis::FieldGradient>(),
        StageType::of::<analysis::Resolution>(),
        StageType::of::<analysis::Phasors>(),
        StageType::of::<analysis::TransferFunction>(),
        StageType::of::<analysis::ForwardDifference>(),
        StageType::of::<analysis::Solver>(),
        StageType::of::<evaluate::Localization>(),
        StageType::of::<evaluate::Image>(),
        StageType::of::<export::Fields>(),
        StageType::of::<export::Data>(),
        StageType::of::<export::Estimates>(),
        StageType::of::<export::Map>(),
    ]
});

pub(crate) fn stage_types() -> &'static [StageType] {
    &STAGE_TYPES
}

pub(crate) fn stage_type(name: &str) -> Option<&'static StageType> {
    STAGE_TYPES.iter().find(|stage_type| stage_type.name == name)
}

pub(super) type AnyProduct = Arc<dyn Any + Send + Sync>;

pub(crate) struct StageType {
    pub(crate) name: &'static str,
    pub(crate) gives: Role,
    /// Of the parameters, without `type`.
    pub(crate) schema: Value,
    pub(crate) tables: &'static [&'static TableSpec],
    pub(super) build: fn(&Value, &mut Build) -> Option<AnyProduct>,
}

impl StageType {
    fn of<S: Stage>() -> Self {
        let build = |parameters: &Value, build: &mut Build| {
            let stage = S::deserialize(parameters)
                .expect("parameters that conform to a struct's schema fit the struct");
            Some(Arc::new(stage.build(build)?) as AnyProduct)
        };
        Self { name: S::TYPE, gives: S::Product::ROLE, schema: schema_of::<S>(), tables: S::TABLES, build }
    }

    pub(crate) fn kind(&self) -> &'static str {
        self.name.split('.').next().unwrap_or_default()
    }
}
