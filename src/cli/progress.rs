//! Progress on standard error: a bar on a terminal, and a few plain lines elsewhere.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::{driver, terminal};
use crate::engine::Progress;

/// A log gets a line at each tenth of the work, once the run has taken this long.
const QUIET_START: Duration = Duration::from_secs(2);
/// The time between redraws of the bar, which keeps its clock going while no task ends.
const TICK: Duration = Duration::from_millis(250);

pub(super) struct Meter {
    bar: ProgressBar,
    plain_lines: bool,
    tenths_logged: AtomicU64,
}

impl Meter {
    pub(super) fn new(quiet: bool) -> Self {
        let bar =
            if quiet || !io::stderr().is_terminal() { ProgressBar::hidden() } else { ProgressBar::new(0) };
        if let Ok(style) =
            ProgressStyle::with_template("{bar:40} {percent:>3}%  {elapsed} elapsed, about {eta} left")
        {
            bar.set_style(style);
        }
        Self {
            plain_lines: !quiet && bar.is_hidden() && !driver::is_driven(),
            bar,
            tenths_logged: AtomicU64::new(0),
        }
    }
}

impl Progress for Meter {
    fn start(&self, tasks: usize) {
        self.bar.set_length(tasks as u64);
        self.bar.reset();
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(TICK);
        }
    }

    fn advance(&self) {
        self.bar.inc(1);
        let (done, total) = (self.bar.position(), self.bar.length().unwrap_or(1));
        // The driver hears of each new hundredth.
        if driver::is_driven() && 100 * done / total > 100 * done.saturating_sub(1) / total {
            driver::tell("progress", (done as f64 / total as f64).into());
        }
        if self.plain_lines && self.bar.elapsed() > QUIET_START {
            let tenths = 10 * done / total;
            if tenths < 10 && self.tenths_logged.fetch_max(tenths, Ordering::Relaxed) < tenths {
                let left = self.bar.elapsed().mul_f64((total - done) as f64 / done as f64);
                terminal::note(&format!("{}% done, about {} left", 100 * done / total, HumanDuration(left)));
            }
        }
    }

    fn finish(&self, cache_error: Option<&str>) {
        self.bar.finish_and_clear();
        if let Some(cause) = cache_error {
            terminal::note(&format!(
                "warning: {cause}; the results are not affected, but a rerun will compute them again"
            ));
        }
    }
}
