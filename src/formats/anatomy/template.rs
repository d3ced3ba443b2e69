//! The subject that ships with the program: FreeSurfer's fsaverage5 (see NOTICE.md).

use crate::formats::parsing::binary::unpack;

macro_rules! files {
    ($($name:literal),*) => {
        &[$(($name, include_bytes!(concat!("../../../assets/fsaverage5/", $name, ".gz")))),*]
    };
}

const FILES: &[(&str, &[u8])] = files![
    "bem/fsaverage5-head.fif",
    "bem/fsaverage5-inner_skull-bem.fif",
    "bem/fsaverage5-trans.fif",
    "label/lh.aparc.annot",
    "label/rh.aparc.annot",
    "surf/lh.inflated",
    "surf/lh.sulc",
    "surf/lh.white",
    "surf/rh.inflated",
    "surf/rh.sulc",
    "surf/rh.white"
];

/// The paths of the template's files, within its subject's folder.
pub(crate) fn template_files() -> impl Iterator<Item = &'static str> {
    FILES.iter().map(|(name, _)| *name)
}

pub(crate) fn template_file(name: &str) -> Option<Vec<u8>> {
    let (_, packed) = FILES.iter().find(|(file, _)| *file == name)?;
    Some(unpack(packed, None).expect("a built-in file is valid"))
}
