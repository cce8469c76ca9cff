//! Values on the edges of encodings, ranges and rounding.

use super::Random;
use crate::module::Slot;
use crate::value::{Kind, Value};

/// A constant for an instruction.
pub(super) fn constant(random: &mut Random, kind: Kind) -> Value {
    match kind {
        Kind::I32 => Value::I32(integer(random, 32) as i32),
        Kind::I64 => Value::I64(integer(random, 64)),
        Kind::F32 if random.percent(4) => Value::F32(random.pick(F32_SPECIALS)),
        Kind::F64 if random.percent(4) => Value::F64(random.pick(F64_SPECIALS)),
        Kind::F32 => Value::F32((nudge(random, 1 << 29) as f32).to_bits()),
        Kind::F64 => Value::F64(nudge(random, 1).to_bits()),
        Kind::V128 => {
            let lanes = [
                (Kind::I32, 8),
                (Kind::I32, 16),
                (Kind::I32, 32),
                (Kind::I64, 64),
                (Kind::F32, 32),
                (Kind::F64, 64),
            ];
            let (lane, width) = random.pick(&lanes);
            vector(random, lane, width)
        }
        _ => kind.number(0),
    }
}

/// A vector whose lanes are the low `width` bits of constants.
pub(super) fn vector(random: &mut Random, lane: Kind, width: usize) -> Value {
    let mask = u64::MAX >> (64 - width);
    let bits = |random: &mut Random| match width {
        8 | 16 => integer(random, width) as u64 & mask,
        _ => constant(random, lane).bits(),
    };
    let (shape, first) = (random.below(16), bits(random));
    let lanes = (0..128 / width).map(|_| match shape {
        0 => 0,
        1 => mask,
        2 => random.pick(&[0, mask]),
        3..7 => first,
        _ => bits(random),
    });
    Value::V128(lanes.fold(0, |vector, lane| vector << width | u128::from(lane)))
}

/// A value for the host to pass.
pub(super) fn argument(random: &mut Random, slot: Slot) -> Value {
    match slot.kind {
        Kind::ExternRef if slot.is_plain() && random.percent(80) => {
            Value::ExternRef(Some(random.below(100) as u32))
        }
        kind => constant(random, kind),
    }
}

// The positive canonical NaN is left out: results that depend on NaN bits are recognised by
// their changing when Wasmtime canonicalises.
const F32_SPECIALS: &[u32] =
    &[0xffc0_0000, 0x7fa0_0000, 0x7fc0_0001, 0xff80_0001, 1, 0x8000_0001, 0x0080_0000, 0x7f7f_ffff];
const F64_SPECIALS: &[u64] = &[
    0xfff8 << 48,
    0x7ff4 << 48,
    0x7ff8 << 48 | 1,
    0xfff0 << 48 | 1,
    1,
    1 << 63 | 1,
    1 << 52,
    f64::MAX.to_bits(),
];

fn integer(random: &mut Random, width: usize) -> i64 {
    let magnitude = match random.below(10) {
        0 => random.pick(&[0, 1]),
        1 | 2 => random.below(17) as i64,
        3 => random.pick(&[3, 5, 7, 9, 10, 24, 31, 32, 33, 63, 64, 65, 100, 641, 1000, 1_000_003]),
        4 => 1 << random.below(width),
        5 => (1i64 << random.below(width)).wrapping_add(random.pick(&[-1, 1])),
        6 | 7 => {
            let boundary = 1i64 << random.pick(&[7, 8, 15, 16, 31, 32, width - 1]);
            boundary.wrapping_add(random.pick(&[-1, -1, 0, 0, 1]))
        }
        8 => (random.bits() >> random.below(64)) as i64,
        _ => random.bits() as i64,
    };
    if random.percent(25) { magnitude.wrapping_neg() } else { magnitude }
}

/// A float, or at times its neighbour `step` representations away.
fn nudge(random: &mut Random, step: i64) -> f64 {
    let magnitude = match random.below(10) {
        0 => random.pick(&[0.0, 0.0, 0.0, 1.0, 1.0, 2.0, 0.5, f64::INFINITY]),
        1 => (1u128 << random.pick(&[23, 24, 31, 32, 52, 53, 63, 64])) as f64,
        2 => random.pick(&[2147483647.0, 2147483649.0, 4294967295.0, 1e-30, 1e30, 0.1]),
        3..=5 => random.below(20) as f64 / 2.0,
        _ => random.below(1 << 24) as f64 / 4099.0,
    };
    let step = if magnitude.is_normal() { random.pick(&[0, 0, 0, 0, step, -step]) } else { 0 };
    let magnitude = f64::from_bits(magnitude.to_bits().wrapping_add_signed(step));
    if random.percent(35) { -magnitude } else { magnitude }
}
