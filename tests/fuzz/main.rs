//! The fuzzer of one parser. `scripts/fuzz` builds and runs it.

#![no_main]

use std::sync::LazyLock;

use megstudy::internals::{parse, samples};

static PARSER: LazyLock<String> =
    LazyLock::new(|| std::env::var("MEGSTUDY_PARSER").expect("scripts/fuzz sets it"));

libfuzzer_sys::fuzz_target!(
    init: if *PARSER != "pipeline" {
        for (index, bytes) in samples(&PARSER).into_iter().enumerate() {
            std::fs::write(format!("corpus/sample-{index}"), bytes).expect("scripts/fuzz makes the folder");
        }
    },
    |bytes: &[u8]| parse(&PARSER, bytes)
);
