//! From whatever a user's file holds to a binary module.

use std::borrow::Cow;

use wasm_frontend::module::foreign_format;

use crate::error::{Error, ErrorKind, Result};

/// Decodes UTF-8 or UTF-16 text, with or without a byte-order mark.
///
/// UTF-16 without a mark is recognised when its first character is ASCII. Windows-1252 is read too, if
/// all else is ASCII but the comments, as the text format and Low IR write those.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    match bytes {
        [0xEF, 0xBB, 0xBF, ..] => decode_utf8(bytes, 3),
        [0xFF, 0xFE, ..] => decode_utf16(bytes, 2, u16::from_le_bytes),
        [0xFE, 0xFF, ..] => decode_utf16(bytes, 2, u16::from_be_bytes),
        [1..0x80, 0, ..] => decode_utf16(bytes, 0, u16::from_le_bytes),
        [0, 1..0x80, ..] => decode_utf16(bytes, 0, u16::from_be_bytes),
        _ => decode_utf8(bytes, 0).or_else(|_| decode_windows_1252(bytes).map(Cow::Owned)),
    }
}

fn decode_utf8(bytes: &[u8], start: usize) -> Result<Cow<'_, str>> {
    str::from_utf8(&bytes[start..]).map(Cow::Borrowed).map_err(|error| {
        bad_encoding("UTF-8", &bytes[..start + error.valid_up_to()], start + error.valid_up_to())
    })
}

/// Outside a comment, a wrong guess at the encoding would change what the module means.
fn decode_windows_1252(bytes: &[u8]) -> Result<String> {
    /// The characters from 0x80. Those after them are Latin-1's.
    const EXTRAS: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    if let Some(offset) = first_beyond_ascii_in_code(bytes) {
        let error = bad_encoding("UTF-8", &bytes[..offset], offset);
        let advice =
            "Windows-1252 and Latin-1 are read only in comments, so save the file as UTF-8";
        return Err(Error::of_kind(ErrorKind::Invalid, format!("{error}: {advice}")));
    }
    let extra = |byte: u8| EXTRAS.chars().nth(byte.checked_sub(0x80)?.into());
    Ok(bytes.iter().map(|&byte| extra(byte).unwrap_or(byte.into())).collect())
}

/// The offset of the first byte that is neither ASCII nor in a comment.
fn first_beyond_ascii_in_code(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut comments, mut parentheses, mut is_in_string) = (0, 0usize, 0isize, false);
    loop {
        at += match bytes[at..] {
            [] => return None,
            [0x80..=0xff, ..] if comments == 0 => return Some(at),
            [b'\\', b'"' | b'\\', ..] if is_in_string => 2,
            [b'"', ..] if comments == 0 => {
                is_in_string = !is_in_string;
                1
            }
            _ if is_in_string => 1,
            [b'(', b';', ..] => {
                comments += 1;
                2
            }
            [b';', b')', ..] if comments > 0 => {
                comments -= 1;
                2
            }
            _ if comments > 0 => 1,
            // Low IR needs only one, which the text format never has outside parentheses.
            [b';', next, ..] if next == b';' || parentheses == 0 => {
                bytes[at..].iter().position(|byte| matches!(byte, b'\n' | b'\r'))?
            }
            [mark @ (b'(' | b')'), ..] => {
                parentheses += if mark == b'(' { 1 } else { -1 };
                1
            }
            _ => 1,
        };
    }
}

fn decode_utf16(bytes: &[u8], start: usize, unit: fn([u8; 2]) -> u16) -> Result<Cow<'_, str>> {
    let mut text = String::new();
    let mut offset = start;
    let units = bytes[start..].as_chunks().0.iter().copied().map(unit);
    for character in char::decode_utf16(units).map_while(Result::ok) {
        text.push(character);
        offset += 2 * character.len_utf16();
    }
    if offset == bytes.len() {
        Ok(text.into())
    } else {
        Err(bad_encoding("UTF-16", text.as_bytes(), offset))
    }
}

fn bad_encoding(encoding: &str, text_before: &[u8], offset: usize) -> Error {
    let line = text_before.split(|&byte| byte == b'\n').count();
    let message = format!("malformed {encoding} encoding (at offset {offset:#x}) on line {line}");
    Error::of_kind(ErrorKind::Invalid, message)
}

/// Whether `bytes` start as a binary does, as far as they go.
pub(crate) fn may_be_binary(bytes: &[u8]) -> bool {
    bytes.iter().zip(b"\0asm").all(|(found, magic)| found == magic)
}

/// Assembles a module in the text format, and returns one in the binary format as it is.
///
/// Neither is validated. Text needs the `wat` feature, which is on by default.
pub fn to_binary(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    // The binary parser explains an empty input and one that ends inside the magic number.
    if may_be_binary(bytes) {
        return Ok(bytes.into());
    }
    if let Some(format) = foreign_format(bytes) {
        return Err(Error::of_kind(
            ErrorKind::Invalid,
            format!("not a WebAssembly module, but {format}"),
        ));
    }
    let not_wasm = |reason: &dyn std::fmt::Display| {
        let start = bytes[..bytes.len().min(8)].escape_ascii();
        let message = format!(
            "not a WebAssembly module: it starts with \"{start}\" rather than a binary's magic \
             header, and is not in the text format: {reason}"
        );
        Error::of_kind(ErrorKind::Invalid, message)
    };
    let is_text = matches!(bytes.trim_ascii_start(), [b'(' | b';', ..]);
    let text =
        decode_text(bytes).map_err(|error| if is_text { error } else { not_wasm(&error) })?;
    match text.trim_start().chars().next() {
        Some('(' | ';') => assemble(&text).map(Cow::Owned),
        Some(_) => Err(not_wasm(&"expected `(`")),
        None => Err(Error::of_kind(ErrorKind::Invalid, "the input is empty but for white space")),
    }
}

#[cfg(feature = "wat")]
fn assemble(text: &str) -> Result<Vec<u8>> {
    use wasm_frontend::Printable;
    const PLACE: &str = "\n     --> <anon>:";
    wat::parse_str(text).map_err(|error| {
        let message = error.to_string();
        // Only `lowbeam-component` has the assembler built with components. It says so in terms of its Cargo features.
        if message.starts_with("support for parsing components disabled") {
            return Error::of_kind(
                ErrorKind::Unsupported,
                "a component needs the crate `lowbeam-component`, with its feature `wat`",
            );
        }
        // Its first part may quote a name, and the rest quotes the line.
        let (cause, place) = message.rsplit_once(PLACE).unzip();
        let mut text = Printable(cause.unwrap_or(&message)).to_string();
        for (number, line) in place.into_iter().flat_map(str::lines).enumerate() {
            text += &format!(
                "\n{}{}",
                if number == 0 { "     --> line " } else { "" },
                Printable(line)
            );
        }
        Error::of_kind(ErrorKind::Invalid, text)
    })
}

#[cfg(not(feature = "wat"))]
fn assemble(_: &str) -> Result<Vec<u8>> {
    let message = "the text format needs the `wat` feature of the `lowbeam` crate";
    Err(Error::of_kind(ErrorKind::Unsupported, message))
}
