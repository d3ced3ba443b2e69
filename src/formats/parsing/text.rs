//! Text as people save and type it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::formats::{FileError, damaged};

/// Only a line with a run of this many bytes outside ASCII tells of its code page. With fewer, the detector takes `µV`
/// for Chinese, so the other lines are read as Windows-1252.
const TELLING_RUN: usize = 3;
/// The code page is told from this many lines. More would only take long, as in a binary file.
const LINES_TO_DETECT: usize = 1000;
/// The detector leans toward Windows-1252 for text from this domain.
const WESTERN: &[u8] = b"fr";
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
pub(crate) const GARBLED: &str = "is in an encoding that cannot be detected; save the file as UTF-8";

/// Whether [`decode`] could not read part of this text. That does no harm in a comment.
pub(crate) fn is_garbled(text: &str) -> bool {
    text.contains(char::REPLACEMENT_CHARACTER)
}

/// Decodes UTF-8, UTF-16, or the code page that `chardetng` finds. Lines of the result end in `\n`.
///
/// Earlier releases have read UTF-16 without a byte-order mark, and files of which only some lines are UTF-8. The detector
/// knows neither, so it is given just the other lines.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, FileError> {
    let zeros_at = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let wide = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding).filter(|&encoding| encoding != UTF_8),
        None if zeros_at(1) > bytes.len() / 4 => Some(UTF_16LE),
        None if zeros_at(0) > bytes.len() / 4 => Some(UTF_16BE),
        None => None,
    };
    let lines = || bytes.split_inclusive(|byte| b"\n\r".contains(byte));
    let is_telling = |line: &[u8]| line.split(u8::is_ascii).any(|run| run.len() >= TELLING_RUN);
    let (text, damaged) = wide.map_or_else(
        || {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            for line in
                lines().filter(|line| str::from_utf8(line).is_err() && is_telling(line)).take(LINES_TO_DETECT)
            {
                detector.feed(line, false);
            }
            let page = detector.guess(Some(WESTERN), Utf8Detection::Deny);
            let decoded = |line| {
                let page = if is_telling(line) { page } else { WINDOWS_1252 };
                str::from_utf8(line).map_or_else(|_| page.decode_without_bom_handling(line).0, Into::into)
            };
            (lines().map(decoded).collect::<String>().into(), false)
        },
        |encoding| encoding.decode_with_bom_removal(bytes),
    );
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

/// The text with each control character but line ends and tabs spelled out, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let shown = |letter: char| match letter.is_control() && !"\n\t".contains(letter) {
        true => letter.escape_default().to_string(),
        false => letter.to_string(),
    };
    text.chars().map(shown).collect()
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
    fn utf_16_without_a_mark_may_begin_in_any_script() {
        let text = "канал,10,20,30,40\n";
        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(decode(&text.encode_utf16().flat_map(bytes_of).collect::<Vec<_>>()).unwrap(), text);
        }
    }

    #[test]
    fn a_code_page_is_read() {
        use encoding_rs::{SHIFT_JIS, WINDOWS_1251};
        let western = [
            "µ",
            "size: 5 µm",
            "time;A [µV]",
            "angle: 5°",
            "Kanal-ü,0,0",
            "Küche",
            "é",
            "tête",
            "côté gauche",
            "Größe",
            "niño",
            "København",
            "Århus",
            "São",
            "x²",
            "±3",
            "a – b",
            "“quoted”",
            "5 €",
            "MEG\u{a0}0111",
            "è",
            "Ø",
            "time;A [µV];B [µV];C [µV]",
            "# „Öl“, ±5 µV",
        ];
        let others = [(WINDOWS_1251, "канал,0,0"), (SHIFT_JIS, "# センサーの位置")];
        let misread =
            western.into_iter().map(|text| (WINDOWS_1252, text)).chain(others).filter_map(|(page, text)| {
                let line = format!("{text}\n");
                Some(decode(&page.encode(&line).0).unwrap()).filter(|found| *found != line)
            });
        assert_eq!(misread.collect::<Vec<_>>(), [""; 0]);
        assert_eq!(decode(b"\xc3\xa9t\xc3\xa9\n\xe9t\xe9").unwrap(), "été\nété");
    }

    #[test]
    fn only_a_near_word_is_suggested() {
        assert_eq!(nearest_word("Raduis", ["rings", "radius"]), Some("radius"));
        assert_eq!(nearest_word("colour", ["rings", "radius"]), None);
    }
}
