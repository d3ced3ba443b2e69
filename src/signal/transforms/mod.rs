//! The algorithms of the transforms, across channels and along time.

mod band;
mod components;
mod eigenspectrum;
mod events;
mod field_gradient;
mod maxfilter;
mod maxwell;
mod phasor;
mod projection;
mod time_whitener;
mod tsss;

pub(crate) use band::Band;
pub(crate) use components::Components;
pub(crate) use eigenspectrum::Spectra;
pub(crate) use events::{Event, EventSearch};
pub(crate) use field_gradient::{GradientBasis, Split, Truncation};
pub(crate) use maxfilter::Filtered;
pub(crate) use maxwell::{Expansion, Inseparable, Separation};
pub(crate) use phasor::{Ellipse, Fourier, phase_of_most_variance, phasors};
pub(crate) use projection::{
    NothingLeft, Projector, outside_span, patterns_of, projection, projection_without, span_of,
};
pub(crate) use time_whitener::TimeWhitener;
pub(crate) use tsss::{Tsss, TwoParts};
