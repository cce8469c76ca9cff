//! What a hostile guest does to a value before it passes it on.

use super::guest::{HEAP, SLOTS, TOP, load, reserve, set_word, store, word};
use super::reader::{Notes, Role, Site, UTF16_TAG};
use crate::Random;

/// Changes core values and the heap, but not the words that steer the guest.
pub fn sabotage(memory: &mut [u8], notes: &Notes, random: &mut Random) {
    if random.percent(10) {
        return scramble(memory, random);
    }
    for _ in 0..=random.few(3) {
        // The role comes first, or the elements of a long list would get all the attention.
        use Role::*;
        let roles = [Number, Character, Discriminant, Pointer, Length, CodeUnit];
        let present =
            roles.into_iter().filter(|&role| notes.sites.iter().any(|site| site.role == role));
        let role = random.pick_any(present);
        if let Some(site) =
            random.pick_any(notes.sites.iter().filter(|site| Some(site.role) == role))
        {
            change(memory, site, random);
        }
    }
}

fn change(memory: &mut [u8], &Site { address, width, edge, .. }: &Site, random: &mut Random) {
    let old = load(memory, address, width);
    let near = random.pick(&[-8, -4, -2, -1, -1, 0, 0, 1, 3, 7]);
    let bits = match random.below(10) {
        0..3 => edge.wrapping_add_signed(near),
        3..5 => old.wrapping_add_signed(near),
        5..7 => old ^ 1 << random.below(8 * width),
        7 => random.bits(),
        // The last few overflow 32 bits when they are multiplied by a size.
        _ => random.pick(&[
            0,
            0xff,
            0xd7ff,
            0xd800,
            0xdfff,
            0xe000,
            u64::MAX,
            1 << 29,
            1 << 30,
            1 << 31,
        ]),
    };
    store(memory, address, width, bits);
}

/// Wholly random words seldom get past the first check, so most are small.
fn scramble(memory: &mut [u8], random: &mut Random) {
    let heap = HEAP..word(memory, TOP).min(HEAP + 8192);
    let masks = &[0, 1, 0x0101_0101, 7, 0x3f8, u64::MAX][..random.between(2, 6)];
    for address in (SLOTS..2048).chain(heap).step_by(4) {
        store(memory, address, 4, random.bits() & random.pick(masks));
    }
}

/// Rewrites strings from Latin-1 to UTF-16, which a guest may do and no host does.
pub fn widen_strings(memory: &mut [u8], notes: &Notes) {
    for &(pointer, length) in &notes.narrow_strings {
        let (old, count) = (word(memory, pointer), word(memory, length));
        let Some(new) = reserve(memory, 2 * count) else { return };
        for index in 0..count {
            store(memory, new + 2 * index, 2, memory[old + index].into());
        }
        set_word(memory, pointer, new);
        set_word(memory, length, count | UTF16_TAG);
    }
}
