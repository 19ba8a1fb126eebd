//! From the bytes of a file to text. This is the only place that knows about encodings.

mod encoding;
mod source;
mod western;

use std::borrow::Cow;

pub use encoding::Decoder;
pub use source::{Position, Source};
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Removes what depends on the system that saved a text: its line ends, its way to write accents, and padding.
pub fn tidy(text: &str) -> Cow<'_, str> {
    let mut text = Cow::Borrowed(text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}'));
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if !text.is_ascii() && !is_nfc(&text) {
        text = text.nfc().collect::<String>().into();
    }
    text
}
