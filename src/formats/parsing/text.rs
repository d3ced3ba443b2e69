//! Text as people save and type it.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::formats::{FileError, damaged};

/// A run of 3 bytes outside ASCII is taken for another script, since Western text seldom has one.
const FOREIGN_RUN: usize = 3;
/// A mistyped word may have one slip in 3 letters. With more, it is taken to be another word.
const LETTERS_PER_SLIP: usize = 3;

/// Reads a whole file, unless it has more than `limit` bytes.
pub(crate) fn read_limited(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    // A pipe does not know its size.
    if file.metadata()?.len() > limit || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        let message = format!("it is larger than the limit of {} MiB", limit >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    Ok(bytes)
}

/// What to tell a user whose text [`is_garbled`].
pub(crate) const GARBLED: &str =
    "is in a code page that cannot be told from the file; save the file as UTF-8";

/// Whether [`decode`] could not read part of this text. That does no harm in a comment.
pub(crate) fn is_garbled(text: &str) -> bool {
    text.contains(char::REPLACEMENT_CHARACTER)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and Western text in Windows-1252. Lines of the result
/// end in `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, FileError> {
    let zeros_at = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let wide = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding).filter(|&encoding| encoding != UTF_8),
        None if zeros_at(1) > bytes.len() / 4 => Some(UTF_16LE),
        None if zeros_at(0) > bytes.len() / 4 => Some(UTF_16BE),
        None => None,
    };
    let (text, damaged) = match wide {
        Some(encoding) => encoding.decode_with_bom_removal(bytes),
        None => (
            bytes.split_inclusive(|byte| b"\n\r".contains(byte)).map(decode_line).collect::<String>().into(),
            false,
        ),
    };
    if damaged || text.contains('\0') {
        return Err(damaged!("it is not a text file, or it is damaged; save it as UTF-8 text"));
    }
    // DOS programs end a file with Ctrl-Z.
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// Western text has a special letter here and there. A run of them is another script in another code page.
fn decode_line(line: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(line) {
        Ok(text) => text.into(),
        Err(_) if line.windows(FOREIGN_RUN).any(|run| run.iter().all(|byte| !byte.is_ascii())) => {
            String::from_utf8_lossy(line)
        }
        Err(_) => WINDOWS_1252.decode_without_bom_handling(line).0,
    }
}

/// The known word that `word` is most likely a slip for.
pub(crate) fn nearest_word<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let distances =
        known.into_iter().map(|known| (strsim::damerau_levenshtein(&word, &known.to_lowercase()), known));
    let (distance, nearest) = distances.min_by_key(|(distance, _)| *distance)?;
    (distance <= word.chars().count().div_ceil(LETTERS_PER_SLIP)).then_some(nearest)
}

/// The known words that are most like `word`, the likest first, each in backticks.
pub(crate) fn nearest_words<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = word.to_lowercase();
    let likeness = |known: &str| strsim::normalized_damerau_levenshtein(&word, &known.to_lowercase());
    let mut known: Vec<&str> = known.into_iter().collect();
    known.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
    known.iter().take(3).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

/// A count with its noun, such as "1 table" or "3 tables".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix("ry")) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ries"),
        (_, None) => format!("{count} {noun}s"),
    }
}

/// The items as in "a, b and c".
pub(crate) fn joined(items: &[String]) -> String {
    match items {
        [earlier @ .., last] if !earlier.is_empty() => format!("{} and {last}", earlier.join(", ")),
        _ => items.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let text = "size: 5 µm\r\nnext\r";
        let utf16 = |to: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
            mark.encode_utf16().chain(text.encode_utf16()).flat_map(to).collect()
        };
        for bytes in [
            text.as_bytes().to_vec(),
            format!("\u{feff}{text}").into_bytes(),
            b"size: 5 \xb5m\nnext\n".to_vec(),
            utf16(u16::to_le_bytes, "\u{feff}"),
            utf16(u16::to_be_bytes, "\u{feff}"),
            utf16(u16::to_le_bytes, ""),
            utf16(u16::to_be_bytes, ""),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "size: 5 µm\nnext\n");
        }
    }

    #[test]
    fn another_code_page_is_marked_and_not_misread() {
        assert!(is_garbled(&decode(&encoding_rs::WINDOWS_1251.encode("канал").0).unwrap()));
        assert_eq!(decode(b"\xc3\xa9\n\xe9").unwrap(), "é\né");
    }

    #[test]
    fn only_a_near_word_is_suggested() {
        assert_eq!(nearest_word("Raduis", ["rings", "radius"]), Some("radius"));
        assert_eq!(nearest_word("colour", ["rings", "radius"]), None);
    }
}
