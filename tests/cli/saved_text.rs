//! Every text format, as editors and spreadsheets save it.

use std::fs;

use crate::project::*;

const PIPELINE: &str = "\
# Cramér
version: 1
realizations: 2
stages:
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.file, path: Größe/array.csv, coil: 9000, coil_definitions: coils.dat}
  listed: {type: space.file, path: points.csv}
  obj: {type: space.surface, path: mesh.obj, unit: mm}
  stl: {type: space.surface, path: mesh.stl, unit: mm}
  gifti: {type: space.surface, path: ball.surf.gii, spacing: 40 mm, head: head}
  space: {type: space.union, spaces: [listed, obj, stl, gifti]}
  data: {type: data.file, path: signals.csv, head: head, sensors: array}
  map: {type: estimator.minimum_norm, data: data, space: space, orientation: free, prior: {path: weights.csv}}
  Karte_ü: {type: export.map, estimates: map}
";
const FILES: [(&str, &str); 8] = [
    ("study.yaml", PIPELINE),
    (
        "Größe/array.csv",
        "name,x_mm,y_mm,z_mm,nx,ny,nz\né,0,0,130.5,0,0,1\nb,50,0,120,0,0,1\nc,0,50,120,0,0,1\nd,-50,0,120,0,0,1\n",
    ),
    ("coils.dat", "# Hämäläinen\n1 9000 2 2 0.01 0 \"own\"\n0.5 0.001 0 0 0 0 1\n0.5 -0.001 0 0 0 0 1\n"),
    ("points.csv", "x_mm,y_mm,z_mm\n0,10.5,60\n10,0,60\n"),
    ("weights.csv", "x_mm,y_mm,z_mm,weight\n0,10.5,60,0.5\n10,0,60,1\n"),
    ("signals.csv", "time_ms,é [fT],b [fT],c [fT],d [fT]\n0,1.5,2,-3,4\n1,3,4,5,-6\n"),
    ("mesh.obj", "# Größe\nv 0 0 70.5\nv 40 0 50\nv 0 40 50\nf 1 2 3\n"),
    ("mesh.stl", "solid é\nfacet\nvertex 0 0 50.5\nvertex -40 0 50\nvertex 0 -40 50\nendfacet\nendsolid é\n"),
];

type Saver = fn(&str) -> Vec<u8>;

const SAVERS: [(&str, Saver); 8] = [
    ("a byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("Windows line ends", |text| text.replace('\n', "\r\n").into()),
    ("old Mac line ends", |text| text.replace('\n', "\r").into()),
    ("UTF-16", |text| {
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
    }),
    ("big-endian UTF-16 with no mark", |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
    ("Windows-1252", |text| text.chars().map(|symbol| symbol as u8).collect()),
    ("no last line end", |text| text.trim_end().into()),
    ("blanks at the ends", |text| (text.replace('\n', "  \n") + "\n\n").into()),
];

fn clean() -> Project {
    let project = Project::with_files("");
    FILES.iter().for_each(|(name, text)| project.write(name, text));
    project.run(&[]);
    project
}

#[test]
fn each_format_gives_the_same_table_however_it_is_saved() {
    let (project, mut wrong) = (clean(), String::new());
    let (expected, gifti) =
        (project.tables(), fs::read_to_string(repository("tests/files/ball.surf.gii")).unwrap());
    for (name, text) in FILES.into_iter().chain([("ball.surf.gii", gifti.as_str())]) {
        let tables: [(&str, Saver); 3] = [
            ("semicolons and decimal commas", |text| text.replace(',', ";").replace('.', ",").into()),
            ("tabs", |text| text.replace(',', "\t").into()),
            ("exponents and no-break spaces", |text| {
                text.replace(".5", ".50e0").replace(' ', "\u{a0}").into()
            }),
        ];
        for (form, save) in SAVERS.into_iter().chain(tables.into_iter().filter(|_| name.ends_with(".csv"))) {
            project.write(name, save(text));
            let outcome = project.try_run(&[]);
            if outcome.code != Some(0) || project.tables() != expected {
                wrong += &format!("--- {name} with {form}\n{}", outcome.stderr);
            }
        }
        project.write(name, text);
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn a_decimal_comma_where_the_format_has_none_is_named_with_its_line() {
    for (name, text) in [FILES[2], FILES[3], FILES[6], FILES[7]] {
        let project = clean();
        project.write(name, text.replace(".5", ",5"));
        project.check().expect(2).says(&[name, "line "]);
    }
}

#[test]
fn a_control_character_in_a_file_or_a_pipeline_is_spelled_out_in_a_message() {
    let project = Project::new(
        "version: 1\nstages:\n  array: {type: sensors.file, path: a.csv, \"\\e[2J\": 1} # \u{9b}\n",
    );
    let in_pipeline = project.check().expect(2).stderr;
    project.write("study.yaml", "version: 1\nstages:\n  array: {type: sensors.file, path: a.csv}\n");
    project.write("a.csv", "name,x,y,z,nx,ny,nz\nA,\u{1b}[2J,0,0,0,0,1\n");
    let in_file = project.check().expect(2).says(&["\\u{1b}[2J"]).stderr;
    let in_path = project.call(&["show", "\u{1b}[2J"]).expect(2).stderr;
    assert!(![in_pipeline, in_file, in_path].concat().contains(['\u{1b}', '\u{9b}']));
}
