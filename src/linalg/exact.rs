//! The hidden switch that turns off every shortcut, so that tests can compare the fast paths with the exact ones.

use std::sync::LazyLock;

/// Whether the environment has `MEGSTUDY_EXACT=1`. Estimators then use no screening and no single precision.
pub(crate) fn is_exact() -> bool {
    static IS_EXACT: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("MEGSTUDY_EXACT").is_some_and(|value| value == "1"));
    *IS_EXACT
}
