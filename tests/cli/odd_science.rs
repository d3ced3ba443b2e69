//! Studies that make little sense: each gets the right answer, or a message that names the cause.

use crate::project::*;

const MUSIC: (&str, &str) = (
    "dipole_fit, data: noisy, dipoles: 2}",
    "music, data: noisy, space: grid, rank: 40}\n  grid: {type: space.grid, head: head, spacing: 20 mm}",
);
const RINGS: &str = "sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg";

/// Changes to the study, the exit status, and words that the user gets to see.
type Case<'a> = (&'a [(&'a str, &'a str)], i32, &'a [&'a str]);

const CASES: &[Case] = &[
    (&[("[0, 1, 0]", "[-20, 0, 70]")], 0, &["produces no field", "radial", "silent: 5"]),
    (&[("[-20 mm, 0, 70 mm]", "[0, 0, 0]")], 0, &["produces no field", "centre", "silent: 5"]),
    (&[("40 nAm", "0")], 0, &["not active in the data"]),
    (&[("40 nAm", "0"), ("50 nAm", "0"), ("std: 20 fT", "snr: 3")], 1, &["`noisy`", "no signal"]),
    (&[("rings: 3", "rings: 1")], 2, &["a fit of 2 dipoles has 10 unknowns, but the data has 7 channels"]),
    (&[("dipoles: 2", "dipoles: 3")], 0, &["false positives: 5", "dipoles outnumber sources"]),
    (&[MUSIC, ("samples: 8", "samples: 80")], 2, &["rank 40 needs more than 37 channels"]),
    (
        &[("  halves:", "  few: {type: transform.field_gradient, data: noisy, keep: 40}\n  halves:")],
        2,
        &["37"],
    ),
    (&[(RINGS, "sensors.file, path: metres.csv, unit: mm")], 2, &["is that the right unit?"]),
    (&[("105 mm", "0.105 mm")], 2, &["37 of the 37 sensors of `array` are inside the head"]),
    (&[("88 mm", "88 m")], 2, &["are inside the head"]),
    (&[("105 mm", "105 m")], 0, &["warning", "from the head", "unit"]),
    (&[("88 mm", "88 mm, center: [0, 0, 3 m]")], 2, &["the source `early` is", "outside the head"]),
];

#[test]
fn each_odd_study_is_explained() {
    let mut wrong = String::new();
    for &(changes, code, words) in CASES {
        let project = Project::new(&edit(STUDY, changes));
        let rows: String = (0..20)
            .map(|index| {
                format!(
                    "c{index},{},{},0.11,0,0,1\n",
                    0.02 * f64::from(index % 5),
                    0.02 * f64::from(index / 5)
                )
            })
            .collect();
        project.write("metres.csv", "name,x,y,z,nx,ny,nz\n".to_owned() + &rows);
        let outcome = project.try_run(&["--realizations", "5"]);
        let said = outcome.stderr + &outcome.stdout;
        if outcome.code != Some(code)
            || said.contains("NaN")
            || words.iter().any(|words| !said.contains(words))
        {
            wrong += &format!("--- {changes:?}\n{said}");
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn a_sphere_a_kilometre_from_the_origin_gives_the_same_errors() {
    let far = edit(
        STUDY,
        &[
            ("88 mm", "88 mm, center: [0, 1000 m, 0]"),
            ("12 deg", "12 deg, center: [0, 1000 m, 0]"),
            (", 0, 70 mm", ", 1000 m, 70 mm"),
            (", 0, 65 mm", ", 1000 m, 65 mm"),
        ],
    );
    let [near, far] =
        [STUDY, &far].map(|study| numbers(&Project::ran(study).table("errors.trials"), "error_mm"));
    assert!(near.iter().zip(far).all(|(near, far)| (near - far).abs() < 0.003));
}
