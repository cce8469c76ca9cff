//! Patterns of addresses, bulk operators and atomic operators.

use super::{Kind, Patterns};

/// Each is below 4096.
pub const ADDRESSES: Patterns = &[
    (3, "x i32.const {0x3f,0xf8,0xff} i32.and @"),
    (2, "ptr ptr i32.add @"),
    (2, "ptr i32.const {1,4,8,128} i32.add @"),
    (3, "ptr below:8 i32.const {1,2,3} i32.shl i32.add @"),
    (1, "below:16 i32.const {2,3} i32.shl @"),
    (1, "below:16 i32.const {2,3} i32.shl i32.const 16 i32.add @"),
    (1, "p i32.load8_u o @"),
    (1, "ptr ptr c select @"),
    // In bounds only if the arithmetic wraps at 32 bits, or the upper half is dropped.
    (1, "x i32.const -64 i32.or i32.const {64,72,256} i32.add @"),
    (1, "ptr i32.const 16 i32.sub i32.const 16 i32.add @"),
    (1, "ptr i32.const 0x40000000 i32.or i32.const 2 i32.shl @"),
    (2, "i64 i64.const 0xffffffff000000ff i64.and i32.wrap_i64 @"),
    // Sums that an address can take in, and their near misses.
    (2, "ptr below:8 i32.const {0,1,2,3,4} i32.shl i32.add i32.const {1,8,128} i32.add @"),
    (1, "below:8 i32.const {2,3} i32.shl below:8 i32.const {1,3,35} i32.shl i32.add @"),
    (1, "ptr i32.const 0x80000000 i32.or ptr i32.const 0x80000000 i32.or i32.add @"),
    (2, "ptr i64.extend_i32_u i64.const {8,0x100000008,-4294967288} i64.add i32.wrap_i64 @"),
    (
        1,
        "ptr i64.extend_i32_u i64 i64.const 0xffffffff00000007 i64.and i64.const {2,3,32} i64.shl \
         i64.add i32.wrap_i64 @",
    ),
];

/// The same for a 64-bit memory.
pub const WIDE_ADDRESSES: Patterns = &[
    (3, "i64 i64.const {0x3f,0xf8,0xff} i64.and"),
    (2, "P P i64.add"),
    (2, "P i64.const {1,4,8,128} i64.add"),
    (3, "P below:8 @ i64.const {1,2,3} i64.shl i64.add"),
    (1, "p i64.load8_u o"),
    (1, "i64 i64.const -64 i64.or i64.const {64,72,256} i64.add"),
    (1, "P i64.const 0x4000000000000000 i64.or i64.const 2 i64.shl"),
];

pub const RISKY_ADDRESSES: Patterns = &[
    (1, "x @"),
    (1, "ptr i32.const {8,64} i32.sub @"),
    (1, "i32.const {65528,65532,65534,65535,65536,-1,0x7fffffff,0x80000000} @"),
    (3, "bytes narrow below:16 i32.sub @"),
    // The most that these can be is about the least size of a memory.
    (2, "x i32.const {0xffff,0x10000,0x1ffff,0x3ffff} i32.and @"),
    (1, "p i32.load16_{u,s} o i32.const {0,1,2,16} i32.shl i32.const {0,1,65536} i32.add @"),
    (1, "x i32.const {13,14,15,16,32} i32.shr_u i32.const {1,3} i32.mul @"),
];

/// Some are in bounds if the upper half is ignored, or if adding the offset wraps.
pub const RISKY_WIDE_ADDRESSES: Patterns = &[
    (1, "i64"),
    (2, "i64.const {-1,-4,-8,-16,-128,0x100000000,0x7fffffffffffffff,0x8000000000000000}"),
    (2, "P i64.const {0x100000000,0x200000000,0x1000000000000,-256} i64.add"),
];

/// Each is below 256.
pub const POINTERS: Patterns = &[
    (3, "x i32.const {0x18,0xf8,0xff} i32.and"),
    (3, "ptr i32.const {1,4,8} i32.add i32.const 0xff i32.and"),
    (1, "ptr"),
    (1, "i32.const {0,8,64}"),
    (1, "i64 i64.const 0xffffffff000000f8 i64.and i32.wrap_i64"),
];

pub const BULK: Patterns = &[
    (
        6,
        "p p i32.const {0,1,2,3,4,5,7,8,9,12,15,16,17,24,31,32,33,48,63,64,65,127,128,129,256,257,1025} @ memory.copy M M",
    ),
    (
        4,
        "p x i32.const {0,1,2,3,4,5,7,8,9,12,15,16,17,24,31,32,33,48,63,64,65,127,128,129,256,257,1025} @ memory.fill M",
    ),
    (3, "p k below:64 @ memory.fill M"),
    (3, "P P narrow i32.const {1,3,8} i32.add @ below:64 @ memory.copy M M"),
    (3, "P narrow i32.const {1,3,8} i32.add @ P below:64 @ memory.copy M M"),
    (5, "copy"),
    (3, "p p below:512 @ memory.copy M M"),
    (2, "p x below:256 @ memory.fill M"),
    (2, "P narrow i32.const {1,8,31} i32.add @ P i32.const {7,24,48,100,200} @ memory.copy M M"),
    (1, "bytes narrow i32.const 40 i32.sub @ p i32.const {24,40} @ memory.copy M M"),
    // Accesses that can share a check, across what may end that.
    (3, "P P i32.load O P narrow i32.const {4,16,40000} i32.add @ i32.load M i32.add i32.store o"),
    (
        2,
        "P P i32.load o i64 i32.wrap_i64 i32.const 1 i32.or i32.div_u P i32.load O i32.add i32.store o",
    ),
    (2, "P i32.load o drop below:2 @ memory.grow M drop P x i32.store o"),
    (1, "bytes narrow i32.const 32 i32.sub @ x i32.const {0,31,32} @ memory.fill M"),
    (2, "p below:16 below:16 memory.init M $passive"),
    (2, "p below:2 @ memory.grow M narrow i32.store o"),
];

pub const ATOMICS: Patterns = &[
    (3, "aligned T.atomic.load{,8_u,16_u} ao"),
    (6, "aligned y T.atomic.rmw.{add,sub,and,or,xor,xchg} ao"),
    (10, "aligned y T.atomic.rmw{8,16}.{add,sub,and,or,xor,xchg}_u ao"),
    (3, "aligned y y T.atomic.rmw{.cmpxchg,8.cmpxchg_u,16.cmpxchg_u} ao"),
    // These find what they expect, in as many bits as they compare.
    (
        3,
        "i32.const 16 @ i32.const 16 @ T.load M y \
         T.atomic.rmw{.cmpxchg,8.cmpxchg_u,16.cmpxchg_u} M",
    ),
];

pub const I64_ATOMICS: Patterns = &[
    (1, "aligned T.atomic.load32_u ao"),
    (6, "aligned y T.atomic.rmw32.{add,sub,and,or,xor,xchg}_u ao"),
    (1, "aligned y y T.atomic.rmw32.cmpxchg_u ao"),
    (1, "i32.const 16 @ i32.const 16 @ T.load M y T.atomic.rmw32.cmpxchg_u M"),
];

pub const ATOMIC_STORES: Patterns = &[
    (6, "aligned y T.atomic.store{,8,16} ao"),
    (1, "aligned i64 i64.atomic.store32 ao"),
    (2, "aligned y T.atomic.rmw.{add,sub,and,or,xor,xchg} ao drop"),
    (2, "aligned y T.atomic.rmw{8,16}.{add,sub,and,or,xor,xchg}_u ao drop"),
    (1, "atomic.fence"),
    // A plain read that must happen before the atomic write above it.
    (2, "p i32.const 8 @ T.load M i32.const 8 @ y T.atomic.rmw.add M op T.store o"),
];

/// A width in bytes, with the load and the store of it that follow an address. `#` stands for
/// the memory and the offset.
pub fn accesses(kind: Kind) -> Option<&'static [(u64, &'static str, &'static str)]> {
    Some(match kind {
        Kind::I32 => &[
            (1, "T.load8_{s,u} #", "y T.store8 #"),
            (2, "T.load16_{s,u} #", "y T.store16 #"),
            (4, "T.load # y op", "y T.store #"),
        ],
        Kind::I64 => &[(4, "T.load32_{s,u} #", "y T.store32 #"), (8, "T.load #", "y T.store #")],
        Kind::F32 => &[(4, "T.load #", "y T.store #")],
        Kind::F64 => &[(8, "T.load #", "y T.store #")],
        // An instruction that reads a whole vector for a narrower load would fault here.
        Kind::V128 | Kind::F32x4 | Kind::F64x2 => &[
            (1, "v128.load8_splat #", "y v128.store8_lane # lane:16"),
            (2, "y v128.load16_lane # lane:8", "y v128.store16_lane # lane:8"),
            (4, "v128.load32_{zero,splat} # y i32x4.add", "y v128.store32_lane # lane:4"),
            (8, "v128.load{64_zero,64_splat,8x8_s,32x2_u} #", "y v128.store64_lane # lane:2"),
            (16, "v128.load #", "y v128.store #"),
        ],
        _ => return None,
    })
}
