//! A report as data, for the Python module.

use miette::Severity;

use super::diagnostic::{Diagnostics, Entry, Report};
use super::yaml;
use crate::formats::printable;

impl Report {
    /// Gives each diagnostic in parts, for a program: its `path` of keys from the pipeline's top, and its `text` as shown.
    pub(crate) fn records(&self) -> Vec<serde_json::Value> {
        let root = yaml::parse(&self.text, &mut Diagnostics::default());
        let record = |((span, diagnostic), text): (&Entry, String)| {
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
                "line": self.line_of(span),
                "text": text,
            })
        };
        self.entries.iter().zip(self.render(false)).map(record).collect()
    }
}
