//! Each parser of ours, by name.

use std::path::Path;

use crate::formats::samples;
use crate::formats::samples::Reader;
use crate::spec::Overrides;
use crate::study::Study;

fn readers(parser: &str) -> &'static [Reader] {
    match parser {
        "fif" => &[
            samples::recording,
            samples::covariance,
            samples::points,
            samples::surface,
            samples::forward,
            samples::digitized,
        ],
        "subject" => &[samples::annotation, samples::vertex_values, samples::label],
        "surface" => &[samples::surface],
        "npy" => &[samples::points, samples::signals],
        "table" => {
            &[samples::sensors, samples::points, samples::signals, samples::weights, samples::head_positions]
        }
        "electrodes" => &[samples::electrodes, samples::coordinate_system],
        "coils" => &[samples::coils],
        "transform" => &[samples::transforms],
        "volume" => &[samples::labels],
        _ => panic!("there is no parser `{parser}`"),
    }
}

/// The good files of this parser, from which the fuzzer starts.
pub fn samples(parser: &str) -> Vec<Vec<u8>> {
    let is_accepted = |bytes: &Vec<u8>| {
        let kinds = [("fif", &b"\0\0\0\x64"[..]), ("npy", b"\x93NUMPY")];
        let is_marked = kinds.iter().all(|(kind, start)| bytes.starts_with(start) == (*kind == parser));
        is_marked && !bytes.starts_with(b"\x1f\x8b") && readers(parser).iter().any(|read| read(bytes).is_ok())
    };
    samples::good_files().into_iter().map(|(bytes, ..)| bytes).filter(is_accepted).collect()
}

/// Panics unless the bytes give an error or finite values.
pub fn parse(parser: &str, bytes: &[u8]) {
    if parser == "pipeline" {
        let study = Study::from_bytes(bytes, Path::new("study.yaml"), &Overrides::new(), None);
        return drop(study.map(|study| study.warnings()).map_err(|error| error.to_string()));
    }
    for read in readers(parser) {
        assert!(read(bytes).unwrap_or_default().iter().all(|value| value.is_finite()));
    }
}
