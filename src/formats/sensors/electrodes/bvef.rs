//! BrainVision's `.bvef`: XML with each electrode's radius, its angle from the top and its bearing from the right ear.

use roxmltree::{Document, Node};

use super::Entry;
use crate::formats::parsing::text_table::parse_number;
use crate::formats::{FileError, unsuitable};
use crate::geometry::Vec3;

pub(super) fn read(text: &str) -> Result<Vec<Entry>, FileError> {
    let document = Document::parse(text).map_err(|error| unsuitable!("it is not valid XML ({error})"))?;
    let entry = |node: Node| {
        let line = document.text_pos_at(node.range().start).row as usize;
        let value = |tag: &str| {
            node.children()
                .find(|child| child.has_tag_name(tag))
                .and_then(|child| child.text())
                .unwrap_or_default()
                .trim()
        };
        let number = |tag: &str| {
            parse_number(value(tag))
                .ok_or_else(|| unsuitable!("line {line}: the electrode's `{tag}` is not a number"))
        };
        let (across, up) = number("Theta")?.to_radians().sin_cos();
        let (front, right) = number("Phi")?.to_radians().sin_cos();
        let position = Vec3::new(across * right, across * front, up) * number("Radius")?;
        Ok(Entry { line, name: value("Name").into(), position: Some(position) })
    };
    document.descendants().filter(|node| node.has_tag_name("Electrode")).map(entry).collect()
}
