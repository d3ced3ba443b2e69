//! Checks a physical value, and converts it to SI.

use serde_json::{Value as Json, json};

use super::node::{Node, Value};
use super::{Form, keyword};
use crate::formats::{Dimension, Quantity, QuantityError, Unit};

/// Sizes in SI past which squares and products could leave the range of a float. No real value is near them.
pub(super) const SIZES: std::ops::RangeInclusive<f64> = 1e-30..=1e15;
/// The largest size of a level. As a ratio of amplitudes it is 1e15, the upper end of `SIZES`.
const LOUDEST_DECIBELS: f64 = 300.0;
/// The largest customary unit, in SI, for which a bare number's size tells whether it was meant in SI.
const LARGEST_SMALL_UNIT: f64 = 1e-3;
/// A bare number is taken as SI below this factor times the root of the customary unit in SI. On a log scale, that root
/// lies midway between the usual sizes of the two spellings.
const SI_MARGIN: f64 = 10.0;
/// A bare number of this size or more is never taken as SI, since it is plausible in the customary unit.
const LARGEST_LIKELY_SI: f64 = 0.3;

pub(super) struct Complaint {
    /// What is wrong, in words that follow the value's name in a sentence.
    pub(super) problem: String,
    pub(super) remedy: String,
}

fn complain<T>(problem: impl Into<String>, remedy: impl Into<String>) -> Result<T, Complaint> {
    Err(Complaint { problem: problem.into(), remedy: remedy.into() })
}

fn forms(schema: &Json) -> Vec<Form> {
    serde_json::from_value(schema[keyword::FORMS].clone()).unwrap_or_default()
}

/// The forms of a physical value in words, such as "a number of samples or a time". None for any other schema.
pub(super) fn describe_forms(schema: &Json) -> Option<String> {
    let noun = |form: Form| match form {
        Form::Samples => "a number of samples",
        Form::Ratio => "a number",
        Form::Unit(Dimension::Level) => "a level in dB",
        Form::Unit(dimension) => dimension.noun(),
    };
    Some(forms(schema).into_iter().map(noun).collect::<Vec<_>>().join(" or ")).filter(|text| !text.is_empty())
}

pub(super) fn conform(node: &Node, schema: &Json) -> Result<Json, Complaint> {
    let forms = forms(schema);
    let (form, si) = read(node, &forms, &describe_forms(schema).unwrap_or_default())?;
    if form == Form::Unit(Dimension::Level) {
        if si.abs() > LOUDEST_DECIBELS {
            return complain(
                format!("is out of range: `{node}`"),
                format!("keep it within ±{LOUDEST_DECIBELS} dB"),
            );
        }
    } else if si != 0.0 && !SIZES.contains(&si.abs()) {
        return complain(format!("is out of range: `{node}`"), "check the exponent and the unit");
    } else if schema[keyword::SIGN] == "positive" && si <= 0.0 {
        return complain(format!("must be above 0, but is `{node}`"), "give a positive value");
    } else if schema[keyword::SIGN] == "not_negative" && si < 0.0 {
        return complain(format!("must not be negative, but is `{node}`"), "give 0 or a positive value");
    }
    Ok(if forms.len() == 1 { json!(si) } else { json!({ json!(form).as_str().unwrap_or_default(): si }) })
}

fn read(node: &Node, forms: &[Form], wanted: &str) -> Result<(Form, f64), Complaint> {
    let dimensions = || {
        forms.iter().filter_map(|form| if let Form::Unit(dimension) = form { Some(*dimension) } else { None })
    };
    let units = || dimensions().flat_map(Dimension::units);
    let use_units =
        || format!("its units are {}", units().map(|unit| unit.symbol).collect::<Vec<_>>().join(", "));
    let mismatch = || complain(format!("must be {wanted}, but is {}", node.describe()), use_units());
    let number = match &node.value {
        Value::Text(text) => match Quantity::parse(text) {
            Ok(quantity) if forms.contains(&Form::Unit(quantity.unit.dimension)) => {
                return Ok((Form::Unit(quantity.unit.dimension), quantity.si()));
            }
            Ok(Quantity { unit, .. }) => {
                return complain(
                    format!("must be {wanted}, but `{text}` is {}", unit.dimension.noun()),
                    use_units(),
                );
            }
            Err(QuantityError::UnknownUnit(symbol)) => {
                let meant = units().find(|unit| unit.symbol.eq_ignore_ascii_case(&symbol));
                let is_density = symbol.contains("Hz")
                    && symbol.contains('/')
                    && dimensions().any(|dimension| dimension != Dimension::Frequency);
                let from_density = "give the standard deviation per sample: the spectral density times the square root \
                     of the bandwidth in Hz";
                let otherwise = || if is_density { from_density.into() } else { use_units() };
                let remedy = meant.map_or_else(otherwise, |unit| {
                    format!("did you mean `{}`? Units are case-sensitive", unit.symbol)
                });
                return complain(format!("has the unknown unit `{symbol}`"), remedy);
            }
            Err(QuantityError::DecimalComma) => {
                return complain(
                    format!("has a comma in `{text}`"),
                    "write numbers with a decimal point and no separators",
                );
            }
            Err(QuantityError::NoNumber) => return mismatch(),
            Err(QuantityError::NoUnit(number)) => number,
        },
        _ => match node.number() {
            Some(number) => number,
            None => return mismatch(),
        },
    };
    if !number.is_finite() {
        complain(format!("must be finite, but is {number}"), format!("give {wanted}"))
    } else if forms.contains(&Form::Samples) && number.fract() == 0.0 {
        Ok((Form::Samples, number + 0.0))
    } else if forms.contains(&Form::Ratio) || number == 0.0 {
        Ok((forms[0], number + 0.0))
    } else {
        let spellings: Vec<String> = dimensions()
            .map(|dimension| match likely_unit(dimension, number).symbol {
                "%" if number < 1.0 => format!("`{}%`", (number * 1e14).round() / 1e12),
                symbol => format!("`{node} {symbol}`"),
            })
            .collect();
        let or_samples = if forms.contains(&Form::Samples) { ", or a whole number of samples" } else { "" };
        complain(
            format!("needs a unit: it is {wanted}"),
            format!("write {}{or_samples}", spellings.join(" or ")),
        )
    }
}

/// The customary unit, unless the number is so small that it was surely meant in SI.
fn likely_unit(dimension: Dimension, number: f64) -> Unit {
    let customary = dimension.customary();
    let is_si = |unit: &Unit| unit.to_si(1.0) == 1.0;
    let meant_si = customary.to_si(1.0) <= LARGEST_SMALL_UNIT
        && number.abs() < (customary.to_si(1.0).sqrt() * SI_MARGIN).min(LARGEST_LIKELY_SI);
    dimension.units().find(is_si).filter(|_| meant_si).unwrap_or(customary)
}
