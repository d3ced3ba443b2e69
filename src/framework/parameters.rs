//! The types that parameter structs are made of.
//!
//! Their schemas carry `x-` keywords. `spec` checks a pipeline against the schema, converts values to SI and fills
//! in each `default`, so these types deserialize from a form that cannot be wrong.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Deref;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::json;

use super::Product;
use crate::formats::{Dimension, Unit};
use crate::geometry::Vec3;
use crate::signal::Timing;
use crate::spec::{Form, keyword, physical_schema};

macro_rules! schema {
    ($name:ident $(<$generic:ident: $bound:path>)?, |$generator:pat_param| $schema:expr) => {
        impl$(<$generic: $bound>)? JsonSchema for $name$(<$generic>)? {
            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    };
}

macro_rules! quantities {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, Deserialize)]
        pub(crate) struct $name(f64);

        impl $name {
            pub(crate) fn si(self) -> f64 {
                self.0
            }
        }

        schema!($name, |_| physical_schema(&[Form::Unit(Dimension::$name)]));
    )*};
}

quantities!(Length, Angle, Time, Frequency, Field, Gradient, Potential, Moment, MomentDensity, Conductivity);

/// A value that may take several forms, as an enum with one variant for each.
macro_rules! alternatives {
    ($(#[$doc:meta])* $name:ident { $($variant:ident => $form:expr),* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub(crate) enum $name {
            $($variant(f64)),*
        }

        schema!($name, |_| physical_schema(&[$($form),*]));
    };
}

alternatives! {
    /// A place in time, or a duration.
    Instant { Samples => Form::Samples, Time => Form::Unit(Dimension::Time) }
}
alternatives! {
    /// A distance on a sphere.
    Arc { Angle => Form::Unit(Dimension::Angle), Length => Form::Unit(Dimension::Length) }
}
alternatives! {
    /// What a channel of any type reads.
    Reading {
        Field => Form::Unit(Dimension::Field),
        Gradient => Form::Unit(Dimension::Gradient),
        Potential => Form::Unit(Dimension::Potential)
    }
}
alternatives! {
    /// A length, or a share of another one.
    Size { Length => Form::Unit(Dimension::Length), Percentage => Form::Unit(Dimension::Percentage) }
}
alternatives! {
    /// A ratio of amplitudes.
    Ratio { Ratio => Form::Ratio, Level => Form::Unit(Dimension::Level) }
}

alternatives! {
    /// A value of a table's column.
    ColumnValue { Ratio => Form::Ratio, Length => Form::Unit(Dimension::Length), Angle => Form::Unit(Dimension::Angle) }
}

impl Instant {
    /// The instant as a place on the axis of samples, perhaps between two.
    pub(crate) fn place(self, timing: Timing) -> f64 {
        match self {
            Self::Samples(index) => index,
            Self::Time(time) => timing.place(time),
        }
    }

    /// The instant as a duration in samples.
    pub(crate) fn samples(self, timing: Timing) -> f64 {
        match self {
            Self::Samples(count) => count,
            Self::Time(time) => timing.samples(time),
        }
    }
}

impl Ratio {
    pub(crate) fn amplitude(self) -> f64 {
        match self {
            Self::Ratio(ratio) => ratio,
            Self::Level(decibels) => 10_f64.powf(decibels / 20.0),
        }
    }
}

macro_rules! signed {
    ($name:ident, $sign:literal) => {
        #[derive(Clone, Copy, Debug, Deserialize)]
        pub(crate) struct $name<T>(T);

        impl<T> Deref for $name<T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.0
            }
        }

        schema!($name<T: JsonSchema>, |generator| {
            let mut schema = T::json_schema(generator);
            schema.insert(keyword::SIGN.into(), json!($sign));
            schema
        });
    };
}

signed!(Positive, "positive");
signed!(NotNegative, "not_negative");

#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct Position([f64; 3]);

impl Position {
    pub(crate) fn si(self) -> Vec3 {
        self.0.into()
    }
}

schema!(Position, |generator| <[Length; 3]>::json_schema(generator));

#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct Direction([f64; 3]);

impl Direction {
    pub(crate) fn unit(self) -> Vec3 {
        self.0.into()
    }
}

schema!(Direction, |generator| {
    let mut schema = <[f64; 3]>::json_schema(generator);
    schema.insert(keyword::DIRECTION.into(), json!(true));
    schema
});

/// The name of another stage, which gives a `T`.
#[derive(Deserialize)]
#[serde(transparent, bound = "")]
pub(crate) struct Input<T> {
    name: String,
    #[serde(skip)]
    product: PhantomData<T>,
}

impl<T> Input<T> {
    /// The input's name, for messages only. A name that enters a result comes from `Build::name_of`.
    pub(crate) fn label(&self) -> &str {
        &self.name
    }
}

schema!(Input<T: Product>, |_| json_schema!({"type": "string", keyword::INPUT: T::ROLE.name, keyword::INPUT_NOUN: T::ROLE.noun}));

/// One value, or a list of at least one.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
#[schemars(description = "")]
pub(crate) enum OneOrMore<T> {
    One(T),
    More(#[schemars(length(min = 1), extend("uniqueItems" = true))] Vec<T>),
}

impl<T> Deref for OneOrMore<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::More(more) => more,
        }
    }
}

#[derive(Deserialize)]
pub(crate) struct FilePath(pub(crate) String);

schema!(FilePath, |_| json_schema!({"type": "string", "minLength": 1}));

/// Writes a length in millimetres, for a message.
pub(crate) fn mm(metres: f64) -> String {
    format!("{} mm", (metres * 1e6).round() / 1e3)
}

/// The word `auto`, as one choice of a parameter.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
pub(crate) enum Auto {
    Auto,
}

/// The unit of the positions in a table.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
pub(crate) enum LengthUnit {
    M,
    Cm,
    Mm,
}

impl LengthUnit {
    pub(crate) fn unit(self) -> Unit {
        Unit::parse(["m", "cm", "mm"][self as usize]).expect("these are units")
    }
}
