//! Caveats as text for a terminal.

use super::aligned::WIDTH;
use crate::formats::Caveat;

/// A heading and one item for each caveat, followed by an empty line. Without caveats it is empty.
pub(crate) fn caveat_list(caveats: &[Caveat]) -> String {
    if caveats.is_empty() {
        return String::new();
    }
    let layout =
        textwrap::Options::new(WIDTH).initial_indent("- ").subsequent_indent("  ").break_words(false);
    let item =
        |caveat: &Caveat| textwrap::fill(&caveat.to_string().replace(char::is_control, " "), &layout) + "\n";
    format!("Caveats\n\n{}\n", caveats.iter().map(item).collect::<String>())
}
