//! The types that parameter structs are made of.
//!
//! Their schemas carry `x-` keywords. `spec` checks a pipeline against the schema, converts values to SI and fills
//! in each `default`, so these types deserialize from a form that cannot be wrong.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Deref;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::build::Product;
use crate::formats::{Dimension, Unit};
use crate::forward::Vec3;
use crate::signal::Timing;

/// The schema keywords of our own.
pub(crate) mod keyword {
    /// The [`Form`](super::Form)s that a physical value may take. With several, it arrives tagged with its form.
    pub(crate) const FORMS: &str = "x-forms";
    /// `positive` or `not_negative`.
    pub(crate) const SIGN: &str = "x-sign";
    /// The name of a stage that gives this [`Role`](crate::stages::Role).
    pub(crate) const INPUT: &str = "x-input";
    /// Three numbers that are scaled to unit length.
    pub(crate) const DIRECTION: &str = "x-direction";
}

/// One way to write a physical value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Form {
    /// A whole number of samples.
    Samples,
    /// A plain number.
    Ratio,
    #[serde(untagged)]
    Unit(Dimension),
}

/// A self-contained schema, in which a key is optional if it has a default and no value may be null.
pub(crate) fn schema_of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let mut schema =
        settings.with_transform(RecursiveTransform(tidy)).into_generator().into_root_schema_for::<T>();
    schema.remove("$schema");
    schema.remove("title");
    schema.to_value()
}

fn tidy(schema: &mut Schema) {
    let Some(object) = schema.as_object_mut() else { return };
    object.shift_remove("format");
    if let Some(Value::Array(branches)) = object.get_mut("anyOf") {
        branches.retain(|branch| branch["type"] != "null");
        if let [Value::Object(only)] = &branches.clone()[..] {
            object.shift_remove("anyOf");
            for (key, value) in only {
                object.entry(key).or_insert(value.clone());
            }
        }
    }
    if let Some(Value::Array(types)) = object.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = &types.clone()[..] {
            object.insert("type".into(), only.clone());
        }
    }
    if let Some(Value::Array(choices)) = object.get_mut("enum") {
        choices.retain(|choice| !choice.is_null());
    }
    if let Some(Value::String(description)) = object.get_mut("description") {
        *description =
            description.split("\n\n").map(|text| text.replace('\n', " ")).collect::<Vec<_>>().join("\n\n");
    }
    let properties = object.get("properties").cloned().unwrap_or_default();
    if let Some(Value::Array(required)) = object.get_mut("required") {
        required.retain(|key| key.as_str().is_some_and(|key| properties[key].get("default").is_none()));
    }
}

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

fn physical(forms: &[Form]) -> Schema {
    json_schema!({"type": ["string", "number"], keyword::FORMS: forms})
}

macro_rules! quantities {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, Deserialize)]
        pub(super) struct $name(f64);

        impl $name {
            pub(super) fn si(self) -> f64 {
                self.0
            }
        }

        schema!($name, |_| physical(&[Form::Unit(Dimension::$name)]));
    )*};
}

quantities!(Length, Angle, Time, Frequency, Field, Gradient, Moment, Conductivity);

/// A percentage.
pub(crate) struct Share;

schema!(Share, |_| physical(&[Form::Unit(Dimension::Share)]));

/// A value that may take several forms, as an enum with one variant for each.
macro_rules! alternatives {
    ($(#[$doc:meta])* $name:ident { $($variant:ident => $form:expr),* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub(super) enum $name {
            $($variant(f64)),*
        }

        schema!($name, |_| physical(&[$($form),*]));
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
    /// What a channel of either type reads.
    Reading { Field => Form::Unit(Dimension::Field), Gradient => Form::Unit(Dimension::Gradient) }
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
    /// As a place on the axis of samples, perhaps between two.
    pub(super) fn place(self, timing: Timing) -> f64 {
        match self {
            Self::Samples(index) => index,
            Self::Time(time) => timing.place(time),
        }
    }

    /// As a duration in samples.
    pub(super) fn samples(self, timing: Timing) -> f64 {
        match self {
            Self::Samples(count) => count,
            Self::Time(time) => timing.samples(time),
        }
    }
}

impl Ratio {
    pub(super) fn amplitude(self) -> f64 {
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
pub(super) struct Position([f64; 3]);

impl Position {
    pub(super) fn si(self) -> Vec3 {
        self.0.into()
    }
}

schema!(Position, |generator| <[Length; 3]>::json_schema(generator));

#[derive(Clone, Copy, Debug, Deserialize)]
pub(super) struct Direction([f64; 3]);

impl Direction {
    pub(super) fn unit(self) -> Vec3 {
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
pub(super) struct Input<T> {
    name: String,
    #[serde(skip)]
    product: PhantomData<T>,
}

impl<T> Input<T> {
    /// For messages only. A name that enters a result comes from `Build::name_of`.
    pub(super) fn label(&self) -> &str {
        &self.name
    }
}

schema!(Input<T: Product>, |_| json_schema!({"type": "string", keyword::INPUT: T::ROLE}));

/// One value, or a list of at least one.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
#[schemars(description = "")]
pub(super) enum OneOrMore<T> {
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
pub(super) struct FilePath(pub(super) String);

schema!(FilePath, |_| json_schema!({"type": "string", "minLength": 1}));

/// Millimetres, for a message.
pub(super) fn mm(metres: f64) -> String {
    format!("{} mm", (metres * 1e6).round() / 1e3)
}

/// The word `auto`, as one choice of a parameter.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
pub(super) enum Auto {
    Auto,
}

/// The unit of the positions in a table.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
pub(super) enum LengthUnit {
    M,
    Cm,
    Mm,
}

impl LengthUnit {
    pub(super) fn unit(self) -> Unit {
        Unit::parse(["m", "cm", "mm"][self as usize]).expect("these are units")
    }
}
