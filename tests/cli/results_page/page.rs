//! The tables of `results/README.md`, each with the command that stands before it.

use std::fs;

use super::rows::{Figure, Rows};
use crate::project::*;

/// With fewer realizations than the page's, a figure may be off by so many standard errors. Of the hundred or so that
/// are judged in this way, chance then fails one in about 150 versions of the program.
const STANDARD_ERRORS: f64 = 4.0;

pub struct PageTable {
    pub command: String,
    /// The first cell of each row, with the numbers in its other cells as they are printed. The paper's are left out.
    rows: Vec<(String, Vec<String>)>,
}

fn is_the_papers(label: &str) -> bool {
    label.starts_with("Paper") || label.starts_with("The paper's Table")
}

fn printed_numbers(cell: &str) -> Vec<String> {
    let cell = cell.replace('−', "-");
    let words = cell.split(|symbol: char| !symbol.is_ascii_digit() && !"-.".contains(symbol));
    words
        .map(|word| word.trim_end_matches('.'))
        .filter(|word| word.parse::<f64>().is_ok())
        .map(Into::into)
        .collect()
}

pub fn tables() -> Vec<PageTable> {
    let mut tables = Vec::new();
    let mut command = "";
    let page = fs::read_to_string(repository("results/README.md")).unwrap().replace('\r', "");
    for paragraph in page.split("\n\n") {
        command = paragraph.lines().find_map(|line| line.strip_prefix("megstudy run ")).unwrap_or(command);
        let lines = paragraph.lines().filter_map(|line| line.strip_prefix('|'));
        let lines: Vec<Vec<&str>> = lines.map(|line| line.split('|').map(str::trim).collect()).collect();
        let [header, _rule, body @ ..] = &lines[..] else { continue };
        let row = |cells: &Vec<&str>| {
            let ours = cells.iter().zip(header).skip(1).filter(|(_, heading)| !is_the_papers(heading));
            (cells[0].to_owned(), ours.flat_map(|(cell, _)| printed_numbers(cell)).collect())
        };
        let rows = body.iter().filter(|cells| !is_the_papers(cells[0])).map(row).collect();
        tables.push(PageTable { command: command.into(), rows });
    }
    tables
}

/// A run of one of the page's commands.
pub struct Study {
    command: &'static str,
    project: Project,
    /// The realizations that were run, as a share of the page's.
    share: f64,
}

impl Study {
    pub fn run(command: &'static str) -> Self {
        Self::run_with(command, command.split(' ').collect(), 1.0)
    }

    /// Runs only the first `count` of the page's realizations.
    pub fn run_first(command: &'static str, count: usize) -> Self {
        Self::run_first_with(command, count, &[])
    }

    /// The same with further `options`, such as one that pins an axis of which the table shows only some values.
    pub fn run_first_with(command: &'static str, count: usize, options: &[&str]) -> Self {
        let (rest, stated) = command.rsplit_once(" --realizations ").unwrap();
        let share = count as f64 / stated.parse::<f64>().unwrap();
        let count = count.to_string();
        let words = rest.split(' ').chain(["--realizations", &count]).chain(options.iter().copied());
        Self::run_with(command, words.collect(), share)
    }

    /// Runs the command with one axis pinned.
    pub fn run_at(command: &'static str, setting: &str) -> Self {
        Self::run_with(command, command.split(' ').chain(["--set", setting]).collect(), 1.0)
    }

    fn run_with(command: &'static str, words: Vec<&str>, share: f64) -> Self {
        let project = Project::new("");
        let file = repository(words[0]);
        project
            .call(&[&["run", file.to_str().unwrap(), "--out", "out", SHIPPED_CACHE], &words[1..]].concat())
            .expect(0);
        Self { command, project, share }
    }

    pub fn table(&self, name: &str) -> Rows {
        Rows::of(self.project.table(name))
    }

    /// Holds the tables under the command to these figures: for each table its rows, and for each row its numbers.
    #[track_caller]
    pub fn holds<const TABLES: usize>(&self, found: [Vec<Vec<Figure>>; TABLES]) {
        let tables: Vec<PageTable> =
            tables().into_iter().filter(|table| table.command == self.command).collect();
        assert_eq!(tables.len(), TABLES, "the page has another number of tables under `{}`", self.command);
        let mut faults = Vec::new();
        for (table, found) in tables.iter().zip(found) {
            assert_eq!(table.rows.len(), found.len(), "a table under `{}` has other rows", self.command);
            for ((label, printed), figures) in table.rows.iter().zip(found) {
                let agree =
                    printed.iter().zip(&figures).all(|(printed, figure)| self.agrees(printed, figure));
                if !agree || printed.len() != figures.len() {
                    let values: Vec<f64> = figures.iter().map(|figure| figure.value).collect();
                    faults.push(format!("{label}: the page has {printed:?}, and the run {values:.4?}"));
                }
            }
        }
        assert!(faults.is_empty(), "under `{}`:\n{}", self.command, faults.join("\n"));
    }

    fn agrees(&self, printed: &str, figure: &Figure) -> bool {
        if figure.standard_error.is_infinite() {
            return true;
        }
        let decimals = printed.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        // Rounding moves a figure by half its last digit. Another processor's arithmetic may tip it over the edge.
        let rounding = 0.6 * 0.1_f64.powi(decimals as i32);
        // The realizations that were run are among the page's, which makes the two results nearer than independent ones.
        let sampling = STANDARD_ERRORS * figure.standard_error * (1.0 - self.share).sqrt();
        (printed.parse::<f64>().unwrap() - figure.value).abs() <= rounding + sampling
    }
}
