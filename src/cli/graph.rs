//! `megstudy graph`: a pipeline's stages and edges, for Mermaid or Graphviz.

use clap::{Args, ValueEnum};
use petgraph::visit::EdgeRef;

use super::{PipelineArguments, terminal};
use crate::study::Error;

#[derive(Args)]
pub(super) struct Graph {
    #[command(flatten)]
    pipeline: PipelineArguments,
    /// The output format
    #[arg(long, value_enum, default_value_t = Format::Mermaid)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// A Mermaid flowchart, which Markdown viewers draw
    Mermaid,
    /// A DOT graph, which Graphviz draws
    Dot,
}

impl Graph {
    /// Stage names hold no quotes or markup, so they need no escaping. Nodes go by number, since a name such as
    /// `end` is a keyword.
    pub(super) fn execute(self) -> Result<(), Error> {
        let study = self.pipeline.load(None)?;
        let outline = &study.compiled.outline;
        let nodes = outline.node_weights().enumerate().map(|(index, stage)| {
            let name = &stage.name;
            let types = Vec::from_iter(stage.types.iter().copied()).join(", ");
            match self.format {
                Format::Mermaid => format!("  n{index}[\"{name}<br>{types}\"]\n"),
                Format::Dot => format!("  n{index} [label=\"{name}\\n{types}\"];\n"),
            }
        });
        let edges = outline.edge_references().map(|edge| {
            let (from, to) = (edge.source().index(), edge.target().index());
            let key = edge.weight();
            match self.format {
                Format::Mermaid => format!("  n{from} -->|{key}| n{to}\n"),
                Format::Dot => format!("  n{from} -> n{to} [label=\"{key}\"];\n"),
            }
        });
        let body: String = nodes.chain(edges).collect();
        terminal::print(&match self.format {
            Format::Mermaid => format!("flowchart TD\n{body}"),
            Format::Dot => format!("digraph {{\n  node [shape=box];\n{body}}}\n"),
        })
    }
}
