//! Numbers, rounded for people.

/// A smaller p-value would lose its digits at four decimals.
const LEAST_P_VALUE: f64 = 1e-4;
/// A distance below this, in mm, is rounding error, as between two ways to add up the same grid point.
const ROUNDING_MM: f64 = 1e-12;
/// A distance below this, in mm, is written with an exponent, since four decimals would hide its digits.
const TINY_MM: f64 = 0.001;
/// A distance from this on, in mm, is written with an exponent, to keep its column narrow.
const HUGE_MM: f64 = 1e5;
/// A number below this is written with an exponent, to spare the reader its leading zeros.
const TINY_NUMBER: f64 = 1e-4;
/// A number from this on is written with an exponent, to keep its column narrow.
const HUGE_NUMBER: f64 = 1e9;

pub(super) fn p_value(chance: f64) -> String {
    if chance < LEAST_P_VALUE { "<0.0001".into() } else { format!("{chance:.4}") }
}

pub(super) fn distance(mm: f64) -> String {
    match mm.abs() {
        ..ROUNDING_MM => "0".into(),
        ..TINY_MM | HUGE_MM.. => format!("{mm:.1e}"),
        ..0.1 => format!("{mm:.4}"),
        ..10.0 => format!("{mm:.3}"),
        _ => format!("{mm:.2}"),
    }
}

/// The value to six significant digits. A whole number below [`HUGE_NUMBER`] keeps all its digits.
pub(super) fn significant(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < HUGE_NUMBER {
        return value.to_string();
    }
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (TINY_NUMBER..HUGE_NUMBER).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The value to three significant digits, for a sentence. A whole number keeps all its digits.
pub(super) fn brief(value: f64) -> String {
    significant(if value.fract() == 0.0 { value } else { format!("{value:.2e}").parse().unwrap_or(value) })
}

/// The value to three significant digits for a paper's table, with its trailing zeros. No digit before the point is lost.
pub(super) fn three_digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match rounded.abs() {
        ..ROUNDING_MM => "0".into(),
        ..TINY_MM | HUGE_NUMBER.. => format!("{value:.1e}"),
        size => format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
    }
}
