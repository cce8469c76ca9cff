//! The source of every choice that a generator makes.

/// SplitMix64, optionally steered by a coverage-guided fuzzer's input.
pub struct Random {
    state: u64,
    steering: std::vec::IntoIter<u8>,
    /// Steers once the input has run out, so that short inputs give different programs.
    rest: u64,
}

impl Random {
    /// A stream that depends on `seed` alone.
    pub fn new(seed: u64) -> Self {
        Self { state: mix(seed), steering: Vec::new().into_iter(), rest: 0 }
    }

    /// A stream in which each byte of `input` decides one choice, so that a small change to the
    /// input is often a small change to the program.
    pub fn steered(input: &[u8]) -> Self {
        let rest = input.iter().fold(1, |hash, &byte| mix(hash ^ u64::from(byte)));
        Self { state: 0, steering: Vec::from(input).into_iter(), rest }
    }

    pub(crate) fn bits(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        mix(self.state ^ self.steering.next().map_or(self.rest, u64::from))
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// Both ends are included.
    pub(crate) fn between(&mut self, low: usize, high: usize) -> usize {
        low + self.below(high - low + 1)
    }

    /// At most `high`, and usually much less.
    pub(crate) fn few(&mut self, high: usize) -> usize {
        let bound = self.between(0, high);
        self.between(0, bound)
    }

    pub(crate) fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub(crate) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    pub(crate) fn pick_any<T>(&mut self, items: impl IntoIterator<Item = T>) -> Option<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        (!items.is_empty()).then(|| items.swap_remove(self.below(items.len())))
    }

    pub(crate) fn weighted<T: Copy>(&mut self, items: &[(usize, T)]) -> T {
        let mut rest = self.below(items.iter().map(|(weight, _)| weight).sum());
        for &(weight, item) in items {
            if rest < weight {
                return item;
            }
            rest -= weight;
        }
        panic!("every weight is zero")
    }
}

fn mix(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
