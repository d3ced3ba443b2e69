//! `megstudy stages`: the list of stage types, and the help of each.

use clap::Args;

use super::reference::{description, headline, index_page, reference_page};
use super::terminal;
use crate::formats::nearest_word;
use crate::report::{Align, Grid};
use crate::spec::{Parameter, StageType, parameters};
use crate::stages::stage_types;
use crate::study::Error;

/// The column at which the help wraps, to stay readable in a terminal.
const LINE_WIDTH: usize = 100;

#[derive(Args)]
pub(super) struct Stages {
    /// A stage type, such as noise.white, or a kind, such as sensors
    #[arg(value_name = "TYPE")]
    stage_type: Option<String>,
    /// Print the Markdown reference page of the type or kind; without TYPE, print the index of those pages
    #[arg(long)]
    markdown: bool,
}

impl Stages {
    pub(super) fn execute(self) -> Result<(), Error> {
        let wanted = self.stage_type.as_deref();
        let is_wanted =
            |stage: &&StageType| wanted.is_none_or(|wanted| stage.name == wanted || stage.kind() == wanted);
        let stages: Vec<&StageType> = stage_types().iter().filter(is_wanted).collect();
        if let (Some(wanted), []) = (wanted, &stages[..]) {
            let nearest =
                nearest_word(wanted, stage_types().iter().flat_map(|stage| [stage.name, stage.kind()]));
            let remedy = nearest
                .map_or("`megstudy stages` lists them".into(), |name| format!("did you mean `{name}`?"));
            return Err(Error::input(format!("there is no stage type `{wanted}`; {remedy}")));
        }
        terminal::print(&match wanted {
            Some(_) if self.markdown => reference_page(&stages),
            None if self.markdown => index_page(&stages),
            Some(_) => stages.into_iter().map(help).collect::<Vec<_>>().join("\n"),
            None => {
                let mut grid = Grid::default();
                grid.column("type", Align::Left, stages.iter().map(|stage| stage.name));
                grid.column("what it is", Align::Left, stages.iter().map(|stage| headline(stage)));
                format!("{grid}\n`megstudy stages TYPE` describes one.\n")
            }
        })
    }
}

fn wrapped(text: &str, indent: usize) -> String {
    let margin = " ".repeat(indent);
    textwrap::fill(
        text,
        textwrap::Options::new(LINE_WIDTH).initial_indent(&margin).subsequent_indent(&margin),
    ) + "\n"
}

fn help(stage: &StageType) -> String {
    let mut text = format!("{}\n\n{}\nKeys:\n", stage.name, wrapped(description(stage), 2));
    for Parameter { path, value, default, description } in parameters(&stage.schema) {
        let facts: Vec<String> = [value, default].into_iter().filter(|fact| !fact.is_empty()).collect();
        text += &if facts.is_empty() {
            format!("  {path}\n")
        } else {
            format!("  {path}  ({})\n", facts.join("; "))
        };
        text += &wrapped(&description, 6);
    }
    for table in stage.tables {
        let mut grid = Grid::default();
        grid.column("  column", Align::Left, table.columns.iter().map(|column| format!("  {}", column.name)));
        grid.column("meaning", Align::Left, table.columns.iter().map(|column| column.description));
        text += &format!("\nTable {}:\n{}{grid}", table.name, wrapped(table.description, 2));
    }
    text
}
