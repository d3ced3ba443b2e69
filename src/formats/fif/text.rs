//! Text in a FIF file.
//!
//! MNE-Python reads a channel's record as UTF-8 and any other text as Latin-1. A text with a character reference of six
//! digits, such as `&#024038;`, has all its references replaced.

/// The number of digits by which MNE-Python recognizes a character reference.
const DIGITS: usize = 6;
/// What stands for a colon within a name, in a list that colons part.
pub(super) const COLON: &str = "{COLON}";

/// The digits of the character reference that `rest` continues after its `&#`, its character, and what follows it.
fn reference(rest: &str) -> Option<(&str, char, &str)> {
    let (digits, after) = rest.split_once(';')?;
    Some((digits, char::from_u32(digits.parse().ok()?)?, after))
}

/// The text up to the first zero byte. A list of names must match the channels' records, so it may be UTF-8 too.
pub(super) fn text_of(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let text = std::str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Into::into);
    let rests = || text.split("&#").skip(1);
    if !rests().filter_map(reference).any(|(digits, ..)| digits.len() == DIGITS) {
        return text.into();
    }
    let replaced = rests().map(|rest| {
        reference(rest).map_or_else(|| format!("&#{rest}"), |(_, letter, after)| format!("{letter}{after}"))
    });
    text.split("&#").take(1).map(String::from).chain(replaced).collect()
}

pub(super) fn names_in(list: &str) -> Vec<String> {
    list.split(':').filter(|name| !name.is_empty()).map(|name| name.replace(COLON, ":")).collect()
}

/// The bytes from which MNE-Python reads this text, anywhere but in a channel's record.
pub(super) fn bytes_of(text: &str) -> Vec<u8> {
    let written = |letter: char| match letter.is_ascii() && letter != '&' {
        true => letter.to_string(),
        false => format!("&#{:0DIGITS$};", u32::from(letter)),
    };
    if text.is_ascii() { text.into() } else { text.chars().map(written).collect::<String>().into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_is_read_as_it_was_written() {
        for text in ["MEG 0111", "Kanal-ü:左", "a&#65;b", "R&D ü &#65;"] {
            assert_eq!(text_of(&bytes_of(text)), text);
        }
        assert_eq!([text_of(b"\xfc\0x"), text_of("ü".as_bytes())], ["ü", "ü"]);
    }
}
