//! The list of stage types. It is the only place that knows them all.

use std::sync::LazyLock;

use super::{
    analysis, anatomy, data, estimator, evaluate, export, head, noise, sensors, sources, space, transform,
};
use crate::framework::Registry;
use crate::spec::StageType;
use crate::values::scene::own_scene;

pub(crate) static REGISTRY: LazyLock<Registry> = LazyLock::new(built_in);

pub(crate) fn stage_types() -> &'static [StageType] {
    &REGISTRY.types
}

pub(super) fn built_in() -> Registry {
    let mut registry = Registry::new(own_scene);
    registry.add::<anatomy::Subject>();
    registry.add::<head::Sphere>();
    registry.add::<head::LocalSpheres>();
    registry.add::<head::Bem>();
    registry.add::<head::Voxels>();
    registry.add::<head::FreeSpace>();
    registry.add::<head::LeadField>();
    registry.add::<sensors::Rings>();
    registry.add::<sensors::Helmet>();
    registry.add::<sensors::OnScalp>();
    registry.add::<sensors::Preset>();
    registry.add::<sensors::File>();
    registry.add::<sensors::Electrodes>();
    registry.add::<sensors::Join>();
    registry.add::<sensors::Place>();
    registry.add::<sensors::Perturb>();
    registry.add::<space::Grid>();
    registry.add::<space::Cuboid>();
    registry.add::<space::Plane>();
    registry.add::<space::Surface>();
    registry.add::<space::Cortex>();
    registry.add::<space::File>();
    registry.add::<space::Union>();
    registry.add::<sources::Dipoles>();
    registry.add::<sources::Patches>();
    registry.add::<sources::Cortex>();
    registry.add::<sources::Random>();
    registry.add::<data::Simulate>();
    registry.add::<data::File>();
    registry.add::<noise::White>();
    registry.add::<noise::Pink>();
    registry.add::<noise::Line>();
    registry.add::<noise::Interferer>();
    registry.add::<noise::Brain>();
    registry.add::<noise::FromCovariance>();
    registry.add::<noise::Recorded>();
    registry.add::<transform::Window>();
    registry.add::<transform::Partition>();
    registry.add::<transform::Baseline>();
    registry.add::<transform::Filter>();
    registry.add::<transform::Average>();
    registry.add::<transform::Pick>();
    registry.add::<transform::BestSensors>();
    registry.add::<transform::Project>();
    registry.add::<transform::Maxwell>();
    registry.add::<transform::Reference>();
    registry.add::<transform::WhitenTime>();
    registry.add::<transform::FieldGradient>();
    registry.add::<transform::Fourier>();
    registry.add::<transform::BestPhase>();
    registry.add::<estimator::DipoleFit>();
    registry.add::<estimator::MultipoleFit>();
    registry.add::<estimator::Scan>();
    registry.add::<estimator::Music>();
    registry.add::<estimator::RapMusic>();
    registry.add::<estimator::Lcmv>();
    registry.add::<estimator::Dics>();
    registry.add::<estimator::LcmvPair>();
    registry.add::<estimator::MinimumNorm>();
    registry.add::<estimator::Focuss>();
    registry.add::<estimator::PNorm>();
    registry.add::<estimator::MixedNorm>();
    registry.add::<estimator::MinimumSource>();
    registry.add::<estimator::Mrf>();
    registry.add::<estimator::Champagne>();
    registry.add::<estimator::Python>();
    registry.add::<estimator::External>();
    registry.add::<analysis::ErrorBound>();
    registry.add::<analysis::TimeEigenspectrum>();
    registry.add::<analysis::FieldGradient>();
    registry.add::<analysis::Resolution>();
    registry.add::<analysis::Sensitivity>();
    registry.add::<analysis::Suppression>();
    registry.add::<analysis::Phasors>();
    registry.add::<analysis::TransferFunction>();
    registry.add::<analysis::ForwardDifference>();
    registry.add::<analysis::Solver>();
    registry.add::<evaluate::Localization>();
    registry.add::<evaluate::Image>();
    registry.add::<evaluate::Sweep>();
    registry.add::<export::Fields>();
    registry.add::<export::Sensors>();
    registry.add::<export::Data>();
    registry.add::<export::Estimates>();
    registry.add::<export::Map>();
    registry.add::<export::LeadField>();
    registry
}
