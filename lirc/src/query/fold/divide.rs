//! Division by a constant, as a multiplication by its scaled reciprocal.
//!
//! With `m = ceil(2^p / d)` and `e = m * d - 2^p`, the product `x * m / 2^p` exceeds `x / d` by
//! `x * e / (d * 2^p)`. That is under `1 / d`, and so leaves the floor unchanged, when `x * e < 2^p`.

use lowir::IntOp::{self, *};
use lowir::Type::{self, I32, I64};
use lowir::{Conversion, Size};

use crate::id::Id;
use crate::query::selector::Selector;

/// The multiplier and the least power, from `least` up, that divide every number of `bits` bits.
fn reciprocal(divisor: u64, bits: u32, least: u32) -> (u128, u32) {
    let divisor = u128::from(divisor);
    let mut power = least;
    loop {
        // Working from 2^power - 1 lets the power reach 128.
        let below = u128::MAX >> (128 - power);
        let excess = divisor - 1 - below % divisor;
        if excess <= 1 << (power - bits) {
            return (below / divisor + 1, power);
        }
        power += 1;
    }
}

impl Selector {
    /// `x op divisor`, where the divisor is not zero, nor an unsigned power of two.
    pub(super) fn divide_by_constant(&mut self, op: IntOp, ty: Type, x: Id, divisor: u64) -> Id {
        let signed = ty.size().sign_extend(divisor);
        match op {
            DivU => self.unsigned_quotient(ty, x, divisor),
            DivS => {
                let quotient = self.signed_quotient(ty, x, signed.unsigned_abs());
                if signed > 0 {
                    return quotient;
                }
                let zero = self.alloc.new_imm(0);
                self.int(Sub, ty, zero, quotient)
            }
            _ => {
                let dividend = self.retain(x);
                let (quotient, divisor) = match op {
                    RemU => (self.unsigned_quotient(ty, x, divisor), divisor),
                    _ => {
                        (self.signed_quotient(ty, x, signed.unsigned_abs()), signed.unsigned_abs())
                    }
                };
                let multiple = self.int_k(Mul, ty, quotient, divisor);
                self.int(Sub, ty, dividend, multiple)
            }
        }
    }

    fn unsigned_quotient(&mut self, ty: Type, x: Id, divisor: u64) -> Id {
        let bits = ty.size().bits();
        let (multiplier, power) = reciprocal(divisor, bits, bits);
        let fits = multiplier >> bits == 0;
        if ty == I32 {
            let x = self.convert(Conversion::ZeroExtend, I32, I64, x);
            let quotient = if fits {
                let product = self.int_k(Mul, I64, x, multiplier as u64);
                self.int_k(ShrU, I64, product, power.into())
            } else {
                self.int_k(MulHighU, I64, x, (multiplier << (64 - power)) as u64)
            };
            return self.convert(Conversion::Wrap, I64, I32, quotient);
        }
        if fits {
            let high = self.int_k(MulHighU, I64, x, multiplier as u64);
            return self.int_k(ShrU, I64, high, (power - 64).into());
        }
        // The multiplier's 65th bit adds `x` to the high half. Halving first avoids the carry.
        let dividend = self.retain(x);
        let high = self.int_k(MulHighU, I64, x, multiplier as u64);
        let high_again = self.retain(high);
        let difference = self.int(Sub, I64, dividend, high);
        let half = self.int_k(ShrU, I64, difference, 1);
        let mean = self.int(Add, I64, half, high_again);
        self.int_k(ShrU, I64, mean, (power - 65).into())
    }

    fn signed_quotient(&mut self, ty: Type, x: Id, divisor: u64) -> Id {
        if divisor == 1 {
            return x;
        }
        let bits = ty.size().bits();
        let dividend = self.retain(x);
        if divisor.is_power_of_two() {
            // A shift rounds down, so a negative dividend first gains `divisor - 1`.
            let sign = self.int_k(ShrS, ty, x, (bits - 1).into());
            let bias = self.int_k(ShrU, ty, sign, (bits - divisor.ilog2()).into());
            let biased = self.int(Add, ty, bias, dividend);
            return self.int_k(ShrS, ty, biased, divisor.ilog2().into());
        }
        let (multiplier, power) = reciprocal(divisor, bits - 1, bits);
        let floor = if ty == I32 {
            let x = self.convert(Conversion::SignExtend(Size::B32), I32, I64, x);
            let product = self.int_k(Mul, I64, x, multiplier as u64);
            let floor = self.int_k(ShrS, I64, product, power.into());
            self.convert(Conversion::Wrap, I64, I32, floor)
        } else {
            let mut high = self.int_k(MulHighS, I64, x, multiplier as u64);
            // A multiplier with its top bit set was taken as 2^64 less than it is.
            if multiplier >> 63 != 0 {
                let x = self.retain(dividend);
                high = self.int(Add, I64, high, x);
            }
            self.int_k(ShrS, I64, high, (power - 64).into())
        };
        let is_negative = self.int_k(ShrU, ty, dividend, (bits - 1).into());
        self.int(Add, ty, floor, is_negative)
    }
}
