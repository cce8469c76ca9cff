//! Numbers in LEB128, where they are short. `wasmparser` reads the rest.

use std::hint::cold_path;

/// An unsigned number of up to 28 bits, and its length. Linkers pad to five bytes.
#[inline(always)]
pub(crate) fn unsigned(bytes: &[u8]) -> Option<(u32, usize)> {
    if let [only @ ..0x80, ..] = *bytes {
        return Some((only.into(), 1));
    }
    cold_path();
    let low = |byte: u8, place: u32| u32::from(byte & 0x7f) << (7 * place);
    Some(match *bytes {
        [a, b @ ..0x80, ..] => (low(a, 0) | low(b, 1), 2),
        [a, b, c @ ..0x80, ..] => (low(a, 0) | low(b, 1) | low(c, 2), 3),
        [a, b, c, d @ ..0x80, ..] => (low(a, 0) | low(b, 1) | low(c, 2) | low(d, 3), 4),
        [a, b, c, d, 0, ..] => (low(a, 0) | low(b, 1) | low(c, 2) | low(d, 3), 5),
        _ => return None,
    })
}

/// The same for a signed number, whose sign is its last bit.
#[inline(always)]
pub(crate) fn signed(bytes: &[u8]) -> Option<(i32, usize)> {
    if let [only @ ..0x80, ..] = *bytes {
        return Some((((only << 1) as i8 >> 1).into(), 1));
    }
    let (bits, length) = unsigned(bytes)?;
    let unused = 32u32.saturating_sub(7 * length as u32);
    Some(((bits << unused) as i32 >> unused, length))
}
