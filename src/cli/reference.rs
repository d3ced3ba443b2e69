//! The reference pages of the stage types, in Markdown: an index, and a page for each kind.

use crate::spec::{Parameter, StageType, parameters};

/// A key is described once for its kind if 3 or more types take it with the same meaning.
const FEWEST_SHARING: usize = 3;
const KEY_HEADINGS: &str = "\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n";

/// A key of a stage, with the table rows that describe it and everything under it.
#[derive(PartialEq)]
struct Key {
    name: String,
    rows: String,
}

pub(super) fn description(stage: &StageType) -> &str {
    stage.schema["description"].as_str().unwrap_or_default()
}

pub(super) fn headline(stage: &StageType) -> &str {
    description(stage).lines().next().unwrap_or_default()
}

/// A table of the types, with links. `page_of` gives the page that has a type.
fn contents(stages: &[&StageType], page_of: impl Fn(&StageType) -> String) -> String {
    let row = |stage: &&StageType| {
        format!(
            "| [`{}`]({}#{}) | {} |\n",
            stage.name,
            page_of(stage),
            stage.name.replace('.', ""),
            headline(stage)
        )
    };
    format!("| Type | What it is |\n|---|---|\n{}", stages.iter().map(row).collect::<String>())
}

/// The page that lists all types, and links to the page of each kind.
pub(super) fn index_page(stages: &[&StageType]) -> String {
    let contents = contents(stages, |stage| format!("{}.md", stage.kind()));
    format!("# Stage reference\n\n<!-- Made by `megstudy stages --markdown`. -->\n\n{contents}")
}

/// The page of some types, which are all of one kind.
pub(super) fn reference_page(stages: &[&StageType]) -> String {
    let kind = stages[0].kind();
    let mut page =
        format!("# Stages of the kind `{kind}`\n\n<!-- Made by `megstudy stages {kind} --markdown`. -->\n\n");
    page += &contents(stages, |_| String::new());
    let keys: Vec<Vec<Key>> = stages.iter().map(|stage| keys_of(stage)).collect();
    let shared = shared_keys(&keys);
    if !shared.is_empty() {
        page += &format!(
            "\n## Shared keys of {kind}\n\nEach `{kind}` type says which of these it takes.\n{KEY_HEADINGS}"
        );
        page.extend(shared.iter().map(|key| key.rows.as_str()));
    }
    page.extend(stages.iter().zip(&keys).map(|(stage, keys)| section(stage, keys, &shared)));
    page
}

fn keys_of(stage: &StageType) -> Vec<Key> {
    let mut keys: Vec<Key> = Vec::new();
    for Parameter { path, value, default, description } in parameters(&stage.schema) {
        let name = path.split(['.', ':', '[']).next().unwrap_or_default();
        let default = default.trim_start_matches("default ");
        let row = format!("| `{path}` | {value} | {default} | {description} |\n");
        match keys.last_mut().filter(|key| key.name == name) {
            Some(key) => key.rows += &row,
            None => keys.push(Key { name: name.into(), rows: row }),
        }
    }
    keys
}

/// The keys that many of the types have in common. No two of them have one name.
fn shared_keys(of_types: &[Vec<Key>]) -> Vec<&Key> {
    let mut shared: Vec<&Key> = Vec::new();
    for key in of_types.iter().flatten() {
        let takers = of_types.iter().filter(|keys| keys.contains(key)).count();
        if takers >= FEWEST_SHARING && shared.iter().all(|other| other.name != key.name) {
            shared.push(key);
        }
    }
    shared
}

fn section(stage: &StageType, keys: &[Key], shared: &[&Key]) -> String {
    let mut text = format!("\n## {}\n\n{}\n", stage.name, description(stage));
    let (common, specific): (Vec<&Key>, Vec<&Key>) = keys.iter().partition(|key| shared.contains(key));
    if !common.is_empty() {
        let names: Vec<String> = common.iter().map(|key| format!("`{}`", key.name)).collect();
        text += &format!(
            "\nIt takes these [shared keys](#shared-keys-of-{}): {}.\n",
            stage.kind(),
            names.join(", ")
        );
    }
    if !specific.is_empty() {
        text += KEY_HEADINGS;
        text.extend(specific.iter().map(|key| key.rows.as_str()));
    }
    for table in stage.tables {
        text += &format!(
            "\n**Table `{}`.** {}\n\n| Column | Meaning |\n|---|---|\n",
            table.name, table.description
        );
        text.extend(
            table.columns.iter().map(|column| format!("| `{}` | {} |\n", column.name, column.description)),
        );
    }
    text
}
