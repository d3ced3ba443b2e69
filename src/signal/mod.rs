//! Signals at the sources and at the sensors, and the model that links them.

mod model;
mod noise;
mod segment;
mod sources;
mod time_maps;
mod timing;
mod transforms;

pub(crate) use model::{
    BaselineEstimate, Measurement, NoiseModel, RankEffect, SampleNoise, Tilt, WeakDirection, Whitened,
};
pub(crate) use noise::{
    Bump, Colour, Covariance, DataSubspace, NoiseLimits, NoiseSample, Pulses, TemporalCovariance,
    add_white_noise, chi_squared_above, distant_fields, line_covariance, magnetic_dipole_field, period_for,
    signal_rms,
};
pub(crate) use segment::{SampleIndex, Segment};
pub(crate) use sources::{
    CortexPatch, Dipole, Element, Leader, RandomOrientation, RandomSources, Rhythms, Waveform, disc_elements,
    grown_patch, spread,
};
pub(crate) use time_maps::{Baseline, Cut, Filter, TimeMap, Weighted, along_rows, block_means};
pub(crate) use timing::Timing;
pub(crate) use transforms::{
    Band, Components, Ellipse, Event, EventSearch, Expansion, Filtered, Fourier, GradientBasis, Inseparable,
    NothingLeft, Projector, Separation, Spectra, Split, TimeWhitener, Truncation, Tsss, TwoParts,
    outside_span, patterns_of, phase_of_most_variance, phasors, projection, projection_without, span_of,
};
