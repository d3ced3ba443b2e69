//! `report.html`: one file, with no script and nothing to fetch.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::figures::{figures, graph, or_note};
use super::rounding::significant;
use super::tables::{findings_and_tables, with_code};
use super::{Align, Grid};
use crate::formats::presentation::Section;
use crate::formats::{FolderError, Manifest, Snapshot, counted};

pub(crate) const REPORT_FILE: &str = "report.html";
const SECTIONS: [(Section, &str); 3] = [
    (Section::Errors, "Errors"),
    (Section::SetUp, "Sensors, sources and signals"),
    (Section::Analyses, "Analyses"),
];
/// The most findings on the first screen. The others open on a click.
const FIRST_FINDINGS: usize = 7;
/// A comment that stands in for the description ends with the first sentence past 120 bytes.
const LEAST_DESCRIPTION: usize = 120;
/// Figures past the first 3.5 MB of the page are only linked.
const FIGURE_BYTES: usize = 3_500_000;
/// The page cuts the pipeline's text after 100,000 characters. The manifest has all of it.
const PIPELINE_CHARACTERS: usize = 100_000;

/// The page and its figures, each with its path in the result folder.
pub(crate) fn render(results: &Snapshot) -> Result<Vec<(String, String)>, FolderError> {
    let manifest = &results.manifest;
    let mut files = Vec::<(String, String)>::new();
    let mut parts = Vec::new();
    let mut bytes = 0;
    let mut notes = Vec::new();
    let figures = figures(results, &mut notes)?;
    let titles: Vec<String> = figures.iter().map(|(.., figure)| figure.title.clone()).collect();
    for (section, stage, mut figure) in figures {
        let stem = format!("{stage}.{}", figure.name)
            .replace(|symbol: char| !symbol.is_alphanumeric() && !"._-".contains(symbol), "_");
        let path = format!("{}/{stem}.svg", Manifest::FIGURES);
        if titles.iter().filter(|title| **title == figure.title).count() > 1 {
            figure.title = format!("{} ({})", figure.title, results.labels.labels.of(&stage));
        }
        let Some((file, part)) = or_note(&mut notes, &stage, || figure.render(&path)) else { continue };
        bytes += part.0.len();
        parts.push((
            section,
            if bytes > FIGURE_BYTES {
                html! { p { a href=(path) { (figure.title) } } }
            } else {
                part
            },
        ));
        files.push((path, file));
    }
    let graph = graph(manifest);
    files.push((format!("{}/graph.svg", Manifest::FIGURES), graph.0.clone() + "\n"));
    let (findings, tables) = findings_and_tables(results)?;
    // Only the first caveat of each kind is open, so that repeats leave the first screen to the findings.
    let (mut caveats, mut alike) = (Vec::new(), Vec::new());
    for (index, caveat) in manifest.caveats.iter().enumerate() {
        let is_repeat = manifest.caveats[..index].iter().any(|earlier| earlier.kind == caveat.kind);
        if is_repeat { &mut alike } else { &mut caveats }.push(caveat.to_string());
    }
    let (first, further) = findings.split_at(findings.len().min(FIRST_FINDINGS));
    let place_of = |wanted: Section| parts.iter().position(|(section, _)| *section == wanted);
    let lead = [Section::Errors, Section::Analyses, Section::SetUp].into_iter().find_map(place_of);
    let lead = lead.map(|index| parts.remove(index).1);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
                link rel="icon" href="data:,";
                title { (manifest.name) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (manifest.name) }
                p.note { (counted(manifest.realizations, "realization")) ", seed " (manifest.seed) }
                p.description { (with_code(&description(manifest))) }
                @if !manifest.caveats.is_empty() {
                    section.caveats {
                        h2 { "Caveats" }
                        (list(&caveats))
                        @if !alike.is_empty() { details { summary { (counted(alike.len(), "further caveat")) " of the same kind" } (list(&alike)) } }
                    }
                }
                @if !findings.is_empty() {
                    section.findings {
                        h2 { "Findings" }
                        (list(first))
                        @if !further.is_empty() { details { summary { (counted(further.len(), "further finding")) } (list(further)) } }
                    }
                }
                @if let Some(lead) = lead { div.lead { (lead) } }
                @for note in &notes { p.note { (with_code(note)) } }
                (tables)
                @for (section, heading) in SECTIONS.into_iter().filter(|(section, _)| parts.iter().any(|(home, _)| home == section)) {
                    h2 { (heading) }
                    @for (_, part) in parts.iter().filter(|(home, _)| *home == section) { (part) }
                }
                @if let Some(methods) = &manifest.methods {
                    h2 { "Methods" }
                    p { (methods.paragraph) }
                    ul.note { @for reference in &methods.references { li { (reference) } } }
                }
                h2 { "Pipeline" }
                div.wide { (graph) }
                pre { (manifest.pipeline_text.chars().take(PIPELINE_CHARACTERS).collect::<String>()) }
                p.note { "The manifest contains the full text of the pipeline file, and the pipeline as it was run, with any overrides." }
                h2 { "Provenance" }
                (provenance(manifest))
            }
        }
    };
    files.push((REPORT_FILE.into(), page.into_string() + "\n"));
    Ok(files)
}

/// What the study is about: its `description`, or else the first sentences of the comment that opens the pipeline.
fn description(manifest: &Manifest) -> String {
    let stated = manifest.pipeline["description"].as_str().unwrap_or_default();
    let lines = manifest.pipeline_text.lines().map_while(|line| line.strip_prefix('#')).map(str::trim);
    let mut comment = String::new();
    for word in lines.filter(|line| !line.starts_with("yaml-language-server")).flat_map(str::split_whitespace)
    {
        if comment.len() > LEAST_DESCRIPTION
            && comment.ends_with(['.', '?'])
            && word.starts_with(char::is_uppercase)
        {
            break;
        }
        comment = format!("{comment} {word}");
    }
    if stated.is_empty() { comment.trim().into() } else { stated.into() }
}

fn list(sentences: &[String]) -> Markup {
    html! { ul { @for sentence in sentences { li { (with_code(sentence)) } } } }
}

fn provenance(manifest: &Manifest) -> Markup {
    let mut files = Grid::default();
    let mut work = Grid::default();
    let inputs = manifest.input_files.iter().map(|file| (&file.path, "input".to_owned(), &file.blake3));
    let all: Vec<_> = inputs
        .chain(manifest.tables.iter().map(|table| (&table.file, counted(table.rows, "row"), &table.blake3)))
        .collect();
    files.column("file", Align::Left, all.iter().map(|file| file.0)).column(
        "content",
        Align::Left,
        all.iter().map(|file| &file.1),
    );
    files.column("BLAKE3", Align::Left, all.iter().map(|file| format!("{:.16}", file.2)));
    let stages: Vec<_> =
        manifest.stages.iter().filter(|(_, stage)| stage.computed + stage.cached > 0).collect();
    work.column("stage", Align::Left, stages.iter().map(|(name, _)| name));
    work.column("units computed", Align::Right, stages.iter().map(|(_, stage)| stage.computed));
    work.column("cached", Align::Right, stages.iter().map(|(_, stage)| stage.cached));
    work.column(
        "seconds",
        Align::Right,
        stages.iter().map(|(_, stage)| significant((stage.seconds * 100.0).round() / 100.0)),
    );
    html! {
        p { "megstudy " (manifest.program.version) ", build " code { (format!("{:.16}", manifest.program.fingerprint)) } ", with " (manifest.instruction_set) "." }
        (files.html())
        (work.html())
    }
}
