//! Columns' names as the headings of a table for a paper.

/// The endings of columns' names, each with the unit that it stands for.
const UNITS: [(&str, &str); 10] = [
    ("_ft_per_cm", "fT/cm"),
    ("_ft", "fT"),
    ("_uv", "µV"),
    ("_mm", "mm"),
    ("_mm2", "mm²"),
    ("_deg", "deg"),
    ("_nam", "nAm"),
    ("_ms", "ms"),
    ("_hz", "Hz"),
    ("_db", "dB"),
];
/// The words that a paper writes otherwise.
const WORDS: [(&str, &str); 14] = [
    ("auc", "AUC"),
    ("ci", "95% CI"),
    ("crlb", "CRLB"),
    ("emd", "EMD"),
    ("gof", "GOF"),
    ("gospa", "GOSPA"),
    ("p95", "95th percentile"),
    ("rdm", "RDM"),
    ("rmse", "RMSE"),
    ("rms", "RMS"),
    ("share", "fraction"),
    ("snr", "SNR"),
    ("std", "SD"),
    ("verdict", "conclusion"),
];

/// A column's name without its unit, and the unit's ending and symbol, which are empty if it has none.
pub(super) fn split_unit(column: &str) -> (&str, &str, &str) {
    let found =
        UNITS.iter().find_map(|&(ending, symbol)| Some((column.strip_suffix(ending)?, ending, symbol)));
    found.unwrap_or((column, "", ""))
}

/// The `words` of a heading with the unit of its `column`, such as "RMSE (mm)" for `rmse` and `rmse_mm`.
pub(in crate::report) fn for_paper(words: &str, column: &str) -> String {
    let word = |word: &str| {
        WORDS.iter().find(|(known, _)| *known == word).map_or(word, |(_, written)| written).to_owned()
    };
    // Every p-value in a table is corrected for the number of comparisons, and the intervals beside it are not.
    let words = words.replace("p_value", "corrected p");
    let mut text = Vec::from_iter(words.split(['_', ' ']).map(word)).join(" ");
    // A single letter is a symbol, such as n or x.
    if text.split(' ').next().is_some_and(|first| first.len() > 1) && text.is_char_boundary(1) {
        text[..1].make_ascii_uppercase();
    }
    match split_unit(column).2 {
        unit if unit.is_empty() || text.ends_with(')') => text,
        unit => format!("{text} ({unit})"),
    }
}
