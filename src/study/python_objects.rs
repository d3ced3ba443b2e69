//! The files in which the Python module hands over the objects that a dict holds.

/// The number of hexadecimal digits that start such a file's name.
const DIGEST_DIGITS: usize = 32;

/// Whether a file of this name holds an object of MNE-Python's or a function.
pub(super) fn is_made_by_python(name: &str) -> bool {
    name.bytes().take_while(u8::is_ascii_hexdigit).count() == DIGEST_DIGITS
        && (name.ends_with(".fif") || name.ends_with(".pickle"))
}
