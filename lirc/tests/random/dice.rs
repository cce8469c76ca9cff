//! A seeded source of choices.

use lowir::Type;

pub struct Dice(pub u64);

impl Dice {
    /// SplitMix64.
    pub fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mix = |word: u64, shift: u32, factor: u64| (word ^ word >> shift).wrapping_mul(factor);
        mix(mix(mix(self.0, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.word() % bound as u64) as usize
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// A value's bits, most often at an edge.
    pub fn bits(&mut self, ty: Type) -> u128 {
        if ty == Type::V128 {
            let lane =
                self.pick(&[Type::I8, Type::I16, Type::I32, Type::I64, Type::F32, Type::F64]);
            let lanes = 0..128 / lane.size().bits();
            return lanes.fold(0, |bits, _| bits << lane.size().bits() | self.bits(lane));
        }
        let power = 1u64 << self.below(ty.size().bits() as usize);
        let (small, any) = (self.below(10) as u64, self.word());
        let near =
            [0, 1, small, small, power, power, power - 1, power + 1, 10u64.pow(small as u32), any];
        let bits = if ty.is_int() {
            let magnitude = self.pick(&near);
            self.pick(&[magnitude, magnitude, magnitude.wrapping_neg()])
        } else {
            let number = self.pick(&near) as f64 * self.pick(&[1.0, -1.0, 0.5, -0.1]);
            let [a, b, c] =
                [number, f64::INFINITY, f64::NAN].map(|x| lowir::compose::float_bits(ty, x));
            self.pick(&[a, a, a, a, a, b, c, any])
        };
        ty.size().truncate(bits).into()
    }
}
