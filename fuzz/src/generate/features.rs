//! What a program may use beyond scalar WebAssembly 2.0.

use super::Random;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Feature {
    Simd,
    RelaxedSimd,
    TailCalls,
    ExtendedConstants,
    FunctionReferences,
    MultipleMemories,
    /// Tables too.
    Memory64,
    Exceptions,
    Gc,
    Threads,
    WideArithmetic,
    CustomPageSizes,
    LegacyExceptions,
    /// Most values are references. It is never drawn by chance.
    ManyReferences,
}

/// Each feature's chance in a hundred, and the one that it builds on.
const CHANCES: [(Feature, usize, Option<Feature>); 13] = [
    (Feature::Simd, 45, None),
    (Feature::RelaxedSimd, 30, Some(Feature::Simd)),
    (Feature::TailCalls, 35, None),
    (Feature::ExtendedConstants, 30, None),
    (Feature::FunctionReferences, 25, None),
    (Feature::MultipleMemories, 25, None),
    (Feature::Memory64, 25, None),
    (Feature::Exceptions, 25, None),
    (Feature::Gc, 35, Some(Feature::FunctionReferences)),
    (Feature::Threads, 20, None),
    (Feature::WideArithmetic, 20, None),
    (Feature::CustomPageSizes, 20, None),
    (Feature::LegacyExceptions, 20, Some(Feature::Exceptions)),
];

#[derive(Clone, Copy)]
pub(super) struct Features(u16);

impl Features {
    /// None at all for a third of programs.
    pub fn random(random: &mut Random) -> Self {
        let mut set = 0;
        if random.below(3) > 0 {
            for (feature, chance, base) in CHANCES {
                if random.percent(chance) {
                    set |= 1 << feature as u16 | 1 << base.unwrap_or(feature) as u16;
                }
            }
        }
        Self(set)
    }

    pub fn with_legacy_exceptions(self) -> Self {
        Self(self.0 | 1 << Feature::Exceptions as u16 | 1 << Feature::LegacyExceptions as u16)
    }

    pub fn with_many_references(self, with_exceptions: bool) -> Self {
        let added = [Feature::FunctionReferences, Feature::Gc, Feature::ManyReferences];
        let added = added.into_iter().chain(with_exceptions.then_some(Feature::Exceptions));
        Self(added.fold(self.0, |set, feature| set | 1 << feature as u16))
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u16 & 1 == 1
    }
}
