//! How a stage reports faults, warnings and caveats.

use std::sync::Arc;

use super::Build;
use crate::engine::{Needs, RunResult};
use crate::formats::Caveat;
use crate::framework::{CaveatKind, Doubt, Objection};
use crate::spec::{Fault, Severity};

impl Build<'_> {
    pub(crate) fn fault(&mut self, path: &str, message: impl Into<String>, remedy: impl Into<String>) {
        self.report(self.setting.name, path, message.into(), remedy.into(), Severity::Error);
    }

    /// Reports a fault after which the stage cannot go on.
    pub(crate) fn refuse<T>(
        &mut self,
        path: &str,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Option<T> {
        self.fault(path, message, remedy);
        None
    }

    /// Reports a fault that is best corrected in an earlier stage's parameters.
    pub(crate) fn fault_in(&mut self, stage: &str, path: &str, message: String, remedy: impl Into<String>) {
        self.report(stage, path, message, remedy.into(), Severity::Error);
    }

    pub(crate) fn warn_in(&mut self, stage: &str, path: &str, message: String, remedy: impl Into<String>) {
        self.report(stage, path, message, remedy.into(), Severity::Warning);
    }

    pub(crate) fn warn(&mut self, path: &str, message: impl Into<String>, remedy: impl Into<String>) {
        self.warn_in(self.setting.name, path, message.into(), remedy);
    }

    /// Tells the user of something that was done for them.
    pub(crate) fn note(&mut self, path: &str, message: String, remark: &str) {
        self.report(self.setting.name, path, message, remark.into(), Severity::Note);
    }

    /// Warns of a key that has no effect here. It may have one at another sweep point, and then no warning is shown.
    pub(crate) fn warn_if_always(&mut self, path: &str, message: String, remedy: &str) {
        self.report(self.setting.name, path, message, remedy.into(), Severity::WarningIfAlways);
    }

    /// Warns of each of these keys that was given a value of its own, since none can have an effect here. `when`
    /// ends the sentence "`key` has no effect".
    pub(crate) fn idle(&mut self, keys: &[&str], when: &str, remedy: &str) {
        for key in keys.iter().filter(|key| self.is_chosen(key)).collect::<Vec<_>>() {
            let name = key.rsplit('.').next().unwrap_or(key);
            self.warn_if_always(key, format!("`{name}` has no effect {when}"), remedy);
        }
    }

    fn report(&mut self, stage: &str, path: &str, message: String, remedy: String, severity: Severity) {
        self.faults.push(Fault {
            stage: stage.into(),
            path: path.into(),
            message,
            remedy,
            severity,
            cause: None,
        });
    }

    /// Raises a caveat that needs no run.
    pub(crate) fn caveat(&mut self, kind: CaveatKind, message: impl Into<String>, remedy: impl Into<String>) {
        self.caveat_in(&self.label(), kind, message, remedy);
    }

    /// Like [`Self::caveat`], for a caveat that concerns an earlier stage.
    pub(crate) fn caveat_in(
        &mut self,
        stage: &str,
        kind: CaveatKind,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) {
        self.raise(kind.of(stage, &(message.into(), remedy.into())));
    }

    /// Raises a caveat that is already worded.
    pub(crate) fn raise(&mut self, caveat: Caveat) {
        self.doubts.push(Arc::new(Doubt::Known(caveat)));
    }

    /// Raises a caveat on `stage` if `object` finds one in the first realization's values of `needs`. The cache keeps
    /// the outcome, so its text must name no stage.
    pub(crate) fn computed_caveat<N: Needs>(
        &mut self,
        stage: &str,
        kind: CaveatKind,
        needs: N,
        object: impl Fn(N::Values) -> RunResult<Option<Objection>> + Send + Sync + 'static,
    ) {
        let objection = self.store_aside(needs, object);
        self.doubts.push(Arc::new(Doubt::Computed { kind, stage: stage.into(), objection }));
    }
}
