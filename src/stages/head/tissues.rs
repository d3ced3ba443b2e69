//! The `tissues` parameter: what each label of a volume is made of.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::voxels::Tissue;
use crate::framework::Build;
use crate::framework::parameters::{Conductivity, NotNegative, OneOrMore};

/// The most labels that a message lists, so that it stays readable.
const LABELS_SHOWN: usize = 12;

/// Each known tissue's name, its conductivity in S/m and whether sources lie in it. The values are those of FieldTrip's
/// five-compartment models, and `brain` has that of grey matter.
const KNOWN: [(&str, f64, bool); 8] = [
    ("air", 0.0, false),
    ("scalp", 0.43, false),
    ("skull", 0.01, false),
    ("csf", 1.79, false),
    ("grey", 0.33, true),
    ("gray", 0.33, true),
    ("white", 0.14, true),
    ("brain", 0.33, true),
];

#[derive(Deserialize, JsonSchema)]
pub(super) struct TissueChoice {
    /// The tissue's name. Any name is allowed; `scalp`, `skull`, `csf`, `grey`, `white`, `brain` and `air` have a
    /// default conductivity.
    name: String,
    /// The tissue's label (voxel value) in the segmentation, or a list of labels. With `surfaces`, it is the number of
    /// the tissue's outer surface, counted from 1. With `phantom` or `anatomy`, omit it: the tissues are identified by
    /// name.
    label: Option<OneOrMore<i64>>,
    /// The tissue's conductivity. The default is 0.43 S/m for `scalp`, 0.01 for `skull`, 1.79 for `csf`, 0.33 for
    /// `grey` and `brain`, 0.14 for `white` and 0 for `air`.
    conductivity: Option<NotNegative<Conductivity>>,
    /// Whether sources may lie in the tissue. The default is true for `grey`, `white` and `brain`.
    sources: Option<bool>,
}

fn usual(name: &str) -> Option<Tissue> {
    KNOWN
        .iter()
        .find(|known| known.0.eq_ignore_ascii_case(name))
        .map(|&(_, conductivity, has_sources)| Tissue { conductivity, has_sources })
}

/// The tissue of each of the `labels`, of which the first is air. A phantom has `names` for its labels from 1.
pub(super) fn resolve(
    build: &mut Build,
    choices: &[TissueChoice],
    labels: &[i64],
    names: &[&str],
) -> Option<Vec<Tissue>> {
    let mut tissues: Vec<Option<Tissue>> = [Some(Tissue::default())]
        .into_iter()
        .chain((1..labels.len()).map(|label| usual(names.get(label - 1)?)))
        .collect();
    let mut taken = vec![0];
    for (index, TissueChoice { name, label, conductivity, sources }) in choices.iter().enumerate() {
        let key = format!("tissues.{index}");
        let by_name =
            names.iter().position(|known| known.eq_ignore_ascii_case(name)).map(|place| place as i64 + 1);
        let own_labels = match (label, by_name) {
            (Some(labels), _) if names.is_empty() => labels.to_vec(),
            (None, Some(label)) => vec![label],
            _ if names.is_empty() => {
                build.refuse(&key, format!("the tissue `{name}` lacks its `label`"), "add one")?
            }
            _ => build.refuse(
                &key,
                "the tissues of a `phantom` or an `anatomy` are identified by name only",
                format!("leave out `label`, and name one of {}", names.join(", ")),
            )?,
        };
        let Some(conductivity) =
            conductivity.map(|given| given.si()).or(usual(name).map(|usual| usual.conductivity))
        else {
            return build.refuse(
                &key,
                format!("the tissue `{name}` has no default conductivity"),
                "add one, such as `conductivity: 0.33 S/m`",
            );
        };
        let has_sources =
            sources.unwrap_or(usual(name).is_some_and(|usual| usual.has_sources) && conductivity > 0.0);
        for label in own_labels {
            match labels.iter().position(|&known| known == label) {
                _ if label == 0 && conductivity == 0.0 && !has_sources => {}
                _ if taken.contains(&label) => build.refuse(
                    &key,
                    format!("the label {label} is already used, by air or an earlier tissue"),
                    "give each tissue its own label",
                )?,
                _ if has_sources && conductivity == 0.0 => build.refuse(
                    &key,
                    format!("`{name}` contains sources, but its conductivity is 0"),
                    "give it a positive conductivity",
                )?,
                Some(place) => tissues[place] = Some(Tissue { conductivity, has_sources }),
                None => build.warn_if_always(
                    &key,
                    format!("no voxel has the label {label}"),
                    "remove this tissue",
                ),
            }
            taken.push(label);
        }
    }
    let lacking: Vec<String> = labels
        .iter()
        .zip(&tissues)
        .filter(|(_, tissue)| tissue.is_none())
        .map(|(label, _)| label.to_string())
        .collect();
    if !lacking.is_empty() {
        let more = if lacking.len() > LABELS_SHOWN {
            format!(" and {} more", lacking.len() - LABELS_SHOWN)
        } else {
            String::new()
        };
        let message = format!(
            "no tissue has the label {}{more}",
            lacking[..lacking.len().min(LABELS_SHOWN)].join(", ")
        );
        return build.refuse(
            "tissues",
            message,
            "list every label, as in `{name: brain, label: [2, 3]}`; a conductivity of 0 excludes a tissue",
        );
    }
    tissues.into_iter().collect()
}

/// States each tissue's name and the conductivity that it ends up with, for the methods paragraph. The arguments are those
/// of [`resolve`], and the tissue of each label.
pub(super) fn state_tissues(
    build: &mut Build,
    choices: &[TissueChoice],
    labels: &[i64],
    names: &[&str],
    tissues: &[Tissue],
) {
    let mut stated = Vec::<(&str, String)>::new();
    for (label, tissue) in labels.iter().zip(tissues) {
        let chosen =
            choices.iter().find(|choice| choice.label.as_ref().is_some_and(|own| own.contains(label)));
        let of_phantom = || usize::try_from(label - 1).ok().and_then(|place| names.get(place)).copied();
        let name = chosen.map(|choice| choice.name.as_str()).or_else(of_phantom);
        let entry = name.map(|name| (name, format!("{} S/m", tissue.conductivity)));
        stated.extend(entry.filter(|entry| !stated.contains(entry)));
    }
    let (names, conductivities): (Vec<_>, Vec<_>) = stated.into_iter().unzip();
    build.state("tissues", names);
    build.state("conductivities", conductivities);
}
