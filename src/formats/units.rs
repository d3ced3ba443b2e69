//! Physical values written with their unit.

use serde::{Deserialize, Serialize};

use crate::forward::ChannelKind;

/// The most characters that are read as a number. Each shorter length is tried too, so this bounds the work.
const LONGEST_NUMBER: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Dimension {
    Length,
    Angle,
    Time,
    Frequency,
    Field,
    Gradient,
    Potential,
    Moment,
    MomentDensity,
    Conductivity,
    Level,
    Percentage,
}

impl Dimension {
    /// What a channel of this kind reads.
    pub(crate) fn read_by(kind: ChannelKind) -> Self {
        match kind {
            ChannelKind::Mag => Self::Field,
            ChannelKind::Grad => Self::Gradient,
            ChannelKind::Eeg => Self::Potential,
        }
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Length => "a length",
            Self::Angle => "an angle",
            Self::Time => "a time",
            Self::Frequency => "a frequency",
            Self::Field => "a magnetic field",
            Self::Gradient => "a field gradient",
            Self::Potential => "a potential",
            Self::Moment => "a dipole moment",
            Self::MomentDensity => "a moment per area",
            Self::Conductivity => "a conductivity",
            Self::Level => "a level",
            Self::Percentage => "a percentage",
        }
    }

    /// The symbols, the customary one first, each with its power of ten in SI.
    fn symbols(self) -> &'static [(&'static str, i32)] {
        match self {
            Self::Length => &[("mm", -3), ("cm", -2), ("m", 0), ("um", -6), ("nm", -9)],
            Self::Angle => &[("deg", 0), ("rad", 0)],
            Self::Time => &[("ms", -3), ("s", 0), ("us", -6)],
            Self::Frequency => &[("Hz", 0), ("kHz", 3)],
            Self::Field => &[("fT", -15), ("pT", -12), ("nT", -9), ("uT", -6), ("T", 0), ("aT", -18)],
            Self::Gradient => &[
                ("fT/cm", -13),
                ("fT/mm", -12),
                ("fT/m", -15),
                ("pT/cm", -10),
                ("pT/m", -12),
                ("nT/m", -9),
                ("T/m", 0),
            ],
            Self::Potential => &[("uV", -6), ("nV", -9), ("mV", -3), ("V", 0)],
            Self::Moment => &[("nAm", -9), ("pAm", -12), ("uAm", -6), ("Am", 0)],
            Self::MomentDensity => {
                &[("nAm/mm2", -3), ("pAm/mm2", -6), ("nAm/cm2", -5), ("Am/m2", 0), ("A/m", 0)]
            }
            Self::Conductivity => &[("S/m", 0), ("mS/m", -3), ("mS/cm", -1)],
            Self::Level => &[("dB", 0)],
            Self::Percentage => &[("%", -2)],
        }
    }

    pub(crate) fn units(self) -> impl Iterator<Item = Unit> {
        self.symbols().iter().map(move |&(symbol, power)| Unit { symbol, dimension: self, power })
    }

    pub(crate) fn customary(self) -> Unit {
        let (symbol, power) = self.symbols()[0];
        Unit { symbol, dimension: self, power }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub(crate) symbol: &'static str,
    pub(crate) dimension: Dimension,
    power: i32,
}

impl Unit {
    /// The unit that a text names. Letter case counts: `mS` is not `ms`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        use Dimension::*;
        let symbol = text
            .trim()
            .replace(['µ', 'μ'], "u")
            .replace('²', "2")
            .replace("^2", "2")
            .replace(['·', '⋅', '*', '-', '.', ' ', '\u{a0}'], "");
        let symbol = match symbol.as_str() {
            "°" | "degree" | "degrees" => "deg",
            "sec" => "s",
            "msec" => "ms",
            other => other,
        };
        let dimensions = [
            Length,
            Angle,
            Time,
            Frequency,
            Field,
            Gradient,
            Potential,
            Moment,
            MomentDensity,
            Conductivity,
            Level,
            Percentage,
        ];
        dimensions.into_iter().flat_map(Dimension::units).find(|unit| unit.symbol == symbol)
    }

    fn factor(self) -> f64 {
        if self.symbol == "deg" { 1.0_f64.to_radians() } else { 1.0 }
    }

    pub(crate) fn to_si(self, number: f64) -> f64 {
        shift_decimal_point(number, self.power) * self.factor()
    }
}

/// Multiplies by a power of ten without rounding twice, so that `75 mm` and `7.5 cm` are the same bits.
fn shift_decimal_point(number: f64, power: i32) -> f64 {
    let shifted = format!("{number:e}").split_once('e').and_then(|(digits, exponent)| {
        format!("{digits}e{}", exponent.parse::<i32>().ok()? + power).parse::<f64>().ok()
    });
    // Adding zero turns −0 into 0.
    shifted.unwrap_or(number) + 0.0
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantity {
    pub(crate) number: f64,
    pub(crate) unit: Unit,
}

#[derive(Debug, PartialEq)]
pub(crate) enum QuantityError {
    NoNumber,
    DecimalComma,
    NoUnit(f64),
    UnknownUnit(String),
}

impl Quantity {
    pub(crate) fn parse(text: &str) -> Result<Self, QuantityError> {
        let text = text.trim().replace('−', "-");
        let numeric = text
            .find(|symbol: char| !symbol.is_ascii_digit() && !"+-.eE".contains(symbol))
            .unwrap_or(text.len());
        let (end, number) = (1..=numeric.min(LONGEST_NUMBER))
            .rev()
            .find_map(|end| Some((end, text[..end].parse::<f64>().ok()?)))
            .ok_or(QuantityError::NoNumber)?;
        match text[end..].trim() {
            "" => Err(QuantityError::NoUnit(number)),
            rest if rest.starts_with(',') => Err(QuantityError::DecimalComma),
            rest if rest.starts_with(['.', '-', '+']) => Err(QuantityError::NoNumber),
            rest => Ok(Self {
                number,
                unit: Unit::parse(rest).ok_or_else(|| QuantityError::UnknownUnit(rest.into()))?,
            }),
        }
    }

    pub(crate) fn si(self) -> f64 {
        self.unit.to_si(self.number)
    }

    /// The number in another unit of the same dimension.
    pub(crate) fn in_unit(self, unit: Unit) -> f64 {
        shift_decimal_point(self.number, self.unit.power - unit.power) * (self.unit.factor() / unit.factor())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn si(text: &str) -> f64 {
        Quantity::parse(text).unwrap().si()
    }

    #[test]
    fn spellings_of_one_value_are_the_same_bits() {
        for text in ["75 mm", "7.5cm", "0.075 m", "7.5e4 µm", "75000 μm", "+75\u{a0}mm", " 75E0 mm "] {
            assert_eq!(si(text), 0.075, "{text}");
        }
        for text in ["10 nAm", "10 nA·m", "10 nA*m", "10 nA m", "1e-8 Am"] {
            assert_eq!(si(text), 1e-8, "{text}");
        }
        assert_eq!((si("5 fT/cm"), si("−180°"), si("50 ms")), (5e-13, -std::f64::consts::PI, 0.05));
    }

    #[test]
    fn each_slip_has_its_own_error() {
        assert_eq!(Quantity::parse("7,5 cm"), Err(QuantityError::DecimalComma));
        assert_eq!(Quantity::parse("70 ft"), Err(QuantityError::UnknownUnit("ft".into())));
        assert_eq!(Quantity::parse("70"), Err(QuantityError::NoUnit(70.0)));
        assert_eq!(Quantity::parse("NaN mm"), Err(QuantityError::NoNumber));
        assert_eq!(Quantity::parse("7.5. mm"), Err(QuantityError::NoNumber));
    }

    proptest! {
        #[test]
        fn millimetres_and_centimetres_agree(tenths in -100_000_i32..100_000) {
            let tenths = f64::from(tenths);
            prop_assert_eq!(si(&format!("{} mm", tenths / 10.0)), si(&format!("{} cm", tenths / 100.0)));
        }

        #[test]
        fn any_text_is_a_number_or_an_error(text in "[-+0-9.eE, µ−]{0,12}[a-zA-Z/°]{0,4}") {
            prop_assert!(Quantity::parse(&text).map_or(true, |quantity| !quantity.si().is_nan()));
        }
    }
}
