//! The lanes of `i8x16.shuffle`, in the families that have instructions of their own.

use super::Random;

pub(super) fn lanes(random: &mut Random) -> Vec<usize> {
    let width = random.pick(&[1, 2, 4, 8]);
    let count = 16 / width;
    let (start, half, odd) = (random.below(32), random.below(2) * count / 2, random.below(2));
    let mut lanes = match random.below(16) {
        0 => elements(1, |lane| lane),
        // Permutations of one operand: of any width, and of the words in one half.
        1 => elements(width, |_| random.below(count)),
        2 => elements(4, |_| random.below(4)),
        3 => elements(2, |word| if word / 4 == odd { odd * 4 + random.below(4) } else { word }),
        // Broadcasts.
        4 => elements(width, |_| start % count * odd),
        // Interleaving, and its inverse.
        5..8 => elements(width, |lane| half + lane / 2 + lane % 2 * count),
        8 => elements(width, |lane| 2 * lane + odd),
        // A window on both operands, and a rotation of one.
        9 => elements(1, |lane| (start + lane) % 32),
        10 => elements(1, |lane| (start + lane) % 16),
        // Blends.
        11 | 12 => elements(width, |lane| lane + count * random.below(2)),
        // Two doublewords from each operand.
        13 => elements(4, |lane| lane / 2 * 4 + random.below(4)),
        14 => elements(width, |_| random.below(2 * count)),
        _ => elements(1, |_| random.below(32)),
    };
    match random.below(12) {
        0..3 => lanes.iter_mut().for_each(|lane| *lane ^= 16),
        3 => lanes.iter_mut().for_each(|lane| *lane &= 15),
        // A near miss.
        4 => lanes[random.below(16)] = random.below(32),
        _ => {}
    }
    lanes
}

/// Moves whole elements of `width` bytes. `source` numbers those of both operands in a row.
fn elements(width: usize, source: impl FnMut(usize) -> usize) -> Vec<usize> {
    (0..16 / width).map(source).flat_map(|element| element * width..(element + 1) * width).collect()
}
