//! A report as data, for the Python module.

use miette::Severity;

use super::diagnostic::{Diagnostic, Diagnostics, Report};
use super::yaml;
use crate::formats::printable;

impl Report {
    /// Gives each diagnostic in parts, for a program: its `path` of keys from the pipeline's top, and its `text` as shown.
    pub(crate) fn records(&self) -> Vec<serde_json::Value> {
        let root = yaml::parse(&self.text, &mut Diagnostics::default());
        let record = |((span, diagnostic), text): (&(Option<std::ops::Range<usize>>, Diagnostic), String)| {
            let severity = match diagnostic.severity {
                Severity::Error => "error",
                Severity::Warning => "warning",
                Severity::Advice => "note",
            };
            serde_json::json!({
                "severity": severity,
                "message": printable(&diagnostic.message),
                "remedy": printable(&diagnostic.remedy),
                "path": root.as_ref().and_then(|root| root.path_to(diagnostic.place)).unwrap_or_default(),
                "line": span.as_ref().map(|span| 1 + self.text[..span.start].matches('\n').count()),
                "text": text,
            })
        };
        self.entries.iter().zip(self.render(false)).map(record).collect()
    }
}
