//! Patterns of integers and floats.

use super::Patterns;

pub const INTEGER: Patterns = &[
    (24, "x x op"),
    (12, "x k op"),
    (4, "k x op"),
    (2, "k k op"),
    (5, "x m op"),
    (3, "m x op"),
    (2, "m k op"),
    (2, "a a op"),
    (4, "x T.{clz,ctz,popcnt,extend8_s,extend16_s}"),
    (2, "m T.{clz,ctz,popcnt,extend8_s,extend16_s}"),
    (1, "k T.{clz,ctz,popcnt,extend8_s,extend16_s}"),
    (7, "x divisor T.{div,rem}_{s,u}"),
    (2, "hard_division"),
    (1, "k divisor T.{div,rem}_{s,u}"),
    (1, "x x T.const 1 T.or T.{rem_s,rem_u,div_u}"),
    (1, "k T.const {-1,1} T.{rem_s,rem_u,div_u}"),
    (1, "x T.const {-1,1} T.{rem_s,rem_u,div_u}"),
    (3, "x T.const {-1,0,1,2,3,4,5,6,8,9,10,12,15,17,24,-2,-8} T.mul"),
    (1, "x bit T.{mul,div_u,rem_u,rem_s,or,xor,and}"),
    // Address arithmetic.
    (3, "x x T.const {0,1,2,3,4} T.shl T.{add,add,sub}"),
    (2, "x T.const {1,2,3} T.shl x T.add"),
    (2, "x x T.const {1,2,3} T.shl T.add k T.{add,sub}"),
    (1, "x T.const {1,2,3} T.shl k T.add"),
    (1, "x T.const {2,4,8} T.mul x T.add"),
    (2, "x x T.add k T.add"),
    (2, "x k T.{add,sub} x T.add"),
    (1, "x k T.{add,sub} k T.{add,sub,mul,shl}"),
    // Bit manipulation.
    (2, "x x T.const -1 T.xor T.{and,and,or}"),
    (2, "x T.const -1 T.xor x T.and"),
    (1, "x T.const -1 T.xor m T.and"),
    (1, "x T.const -1 T.xor"),
    (1, "T.const 0 x T.sub"),
    (1, "a a T.const -1 T.add T.{and,xor}"),
    (1, "a T.const 1 T.sub a T.{and,xor}"),
    (1, "T.const 0 a T.sub a T.and"),
    (1, "x T.const 1 x T.shl T.{or,xor,and}"),
    (1, "x T.const -2 x T.rotl T.and"),
    (1, "x T.const 1 x T.shl T.const 1 T.sub T.and"),
    (2, "x mask T.and"),
    (2, "x T.const {0xff,0xffff,0xffffffff} T.and"),
    (2, "x k T.shr_{s,u} mask T.and"),
    (3, "x x T.const {15,31,31,63} T.and T.{shl,shr_s,shr_u,rotl,rotr}"),
    (1, "x T.const {16,24,32,48,56} T.shl T.const {16,24,32,48,56} T.shr_{s,u}"),
];

/// The two halves of a result are combined, or one of them is dropped.
pub const WIDE: Patterns = &[
    (5, "x x x x i64.{add,sub}128 i64.{xor,sub,add}"),
    (2, "x x x x i64.{add,sub}128 local.set $i64 drop local.get $i64"),
    (1, "x x x x i64.{add,sub}128 drop"),
    (3, "x i64.const 0 x i64.const 0 i64.{add,sub}128 i64.{xor,sub}"),
    (2, "y y y y i64.{add,sub}128 i64.sub"),
    (1, "a b a b i64.{add,sub}128 i64.sub"),
    (1, "a b b a i64.{add,sub}128 i64.sub"),
    (5, "y y i64.mul_wide_{s,u} i64.{xor,sub}"),
    (2, "y y i64.mul_wide_{s,u} local.set $i64 drop local.get $i64"),
    (1, "x x i64.mul_wide_{s,u} drop"),
    (1, "a a i64.mul_wide_{s,u} i64.sub"),
    (2, "x x i64.mul_wide_u x i64.const 0 i64.add128 i64.xor"),
    (1, "x x x x i64.mul_wide_{s,u} i64.{add,sub}128 i64.xor"),
];

pub const SELECTS: Patterns = &[
    (8, "x x c select"),
    (1, "x x c select (result T)"),
    (2, "k k c select"),
    (1, "x k c select"),
    (1, "T.const 0 x c select"),
    (1, "m x c select"),
    (1, "x m c select"),
    (3, "a b a b cmp select"),
    (1, "a a c select"),
];

pub const TO_I32: Patterns = &[
    (10, "i64 i32.wrap_i64"),
    (2, "i64 i64.const 32 i64.shr_{s,u} i32.wrap_i64"),
    (2, "x i64.extend_i32_{s,u} i32.wrap_i64"),
    (2, "p i64.load{,,8_s,16_u,32_s,32_u} o i32.wrap_i64"),
    (3, "f32 i32.reinterpret_f32"),
    (2, "x c i32.{add,sub}"),
    (1, "i32.const 0 c i32.sub"),
    (1, "memory.size M narrow"),
    (1, "table.size ${calls,funcref,externref} count"),
];

pub const TO_I64: Patterns = &[
    (10, "i32 i64.extend_i32_{s,u}"),
    (3, "x i32.wrap_i64 i64.extend_i32_{s,u}"),
    // A wrap costs nothing if the upper half is known to be zero. These show when it is not.
    (4, "x i64.const {31,32,33,64,95,96} i64.shr_{s,u} i32.wrap_i64 i64.extend_i32_u"),
    (2, "x i64.const {0xffffffff,0x1ffffffff,-1,-8} i64.{and,add} i32.wrap_i64 i64.extend_i32_u"),
    (2, "p i64.load{,8_s,8_u,16_s,32_s,32_u} o i32.wrap_i64 i64.extend_i32_u"),
    (2, "x i32.wrap_i64 i32.const {0,1,-1} i32.{add,or,mul,shl,and} i64.extend_i32_{s,u}"),
    (3, "p i32.load{,,8_s,8_u,16_s,16_u} o i64.extend_i32_{s,u}"),
    (1, "i32 i32.extend{8,16}_s i64.extend_i32_{s,u}"),
    (2, "c i64.extend_i32_{s,u}"),
    (2, "i32 i64.extend_i32_{s,s,u} i32 i64.extend_i32_{s,s,u} i64.mul"),
    (2, "x i64.extend32_s"),
    (1, "m i64.extend32_s"),
    (3, "f64 i64.reinterpret_f64"),
];

pub const TRUNCATE_TO_I32: Patterns = &[
    (3, "x i32.trunc_sat_T_{s,u}"),
    (1, "k i32.trunc_sat_T_{s,u}"),
    (1, "within:-2147483649:2147483648 i32.trunc_T_s"),
    (1, "within:-1:4294967296 i32.trunc_T_u"),
];

pub const TRUNCATE_TO_I64: Patterns = &[
    (3, "x i64.trunc_sat_T_{s,u}"),
    (1, "k i64.trunc_sat_T_{s,u}"),
    (1, "within:-0x1p63:0x1p63 i64.trunc_T_s"),
    (1, "within:-1:0x1p64 i64.trunc_T_u"),
];

pub const FLOAT: Patterns = &[
    (12, "x x T.{add,sub,mul,div}"),
    (3, "x x T.{min,max}"),
    (3, "x k T.{add,sub,mul,div,min,max}"),
    (1, "k x T.{add,sub,mul,div,min,max}"),
    (1, "k k T.{add,sub,mul,div,min,max}"),
    (3, "x m T.{add,sub,mul,div,min,max}"),
    (2, "m x T.{add,sub,mul,div,min,max}"),
    (1, "a a T.{add,sub,mul,div,min,max}"),
    (1, "a T.neg a T.{min,max}"),
    (2, "x x T.mul x T.{add,sub}"),
    (3, "x T.{ceil,floor,trunc,nearest,sqrt}"),
    (2, "m T.{ceil,floor,trunc,nearest,sqrt}"),
    (1, "x T.abs T.sqrt"),
];

pub const FLOAT_BITS: Patterns = &[
    (4, "x T.{abs,neg}"),
    (1, "m T.{abs,neg}"),
    (1, "x T.abs T.neg"),
    (1, "x m T.copysign"),
    (1, "x k T.copysign"),
    (1, "x x T.const 0 T.lt T.convert_i32_u T.const -0.5 T.add T.copysign"),
    (3, "i32 T.convert_i32_{s,u}"),
    (3, "i64 T.convert_i64_{s,u}"),
    (1, "p i32.load o T.convert_i32_{s,u}"),
    (1, "p i64.load o T.convert_i64_{s,u}"),
    (2, "p T.load o"),
];

pub const INTEGER_CONDITIONS: Patterns = &[
    (10, "x x cmp"),
    (6, "x k cmp"),
    (2, "k x cmp"),
    (1, "k k cmp"),
    (3, "x T.const 0 cmp"),
    (3, "x T.eqz"),
    (2, "x m cmp"),
    (2, "m x cmp"),
    (2, "m k cmp"),
    (1, "m T.eqz"),
    // Operands that are often equal.
    (1, "a a cmp"),
    (2, "a a x T.const 1 T.and T.{add,sub} cmp"),
    (3, "x T.const 3 T.and T.const {0,1,2,3} cmp"),
    (4, "p T.load8_{s,u} o T.const {0,1,-1,127,128,-128,-129,255,256} cmp"),
    (3, "p T.load16_{s,u} o T.const {0,1,-1,127,255,32767,32768,-32768,65535,65536} cmp"),
    (1, "c i64.extend_i32_u i64.eqz"),
    (1, "i32 i64.extend_i32_{u,s} i64.const {0,0x100000000} i64.{eq,ne,lt_s}"),
    // Flags that arithmetic leaves.
    (3, "x x T.{and,and,sub,add,xor,or} T.eqz"),
    (2, "x x T.{and,and,sub,add,xor,or} T.const 0 cmp"),
    (2, "x k T.and T.eqz"),
    (2, "x bit T.and T.const 0 T.{eq,ne}"),
    (1, "m bit T.and T.eqz"),
    (1, "m x T.and T.eqz"),
    (1, "m T.const {1,128,255,256} T.and T.const 0 cmp"),
    (2, "x x T.shr_{s,u} T.const 1 T.and T.eqz"),
    (2, "x T.const 1 x T.shl T.and T.eqz"),
    (1, "T.const 1 x T.shl x T.and T.const 0 T.ne"),
    (2, "i32 i32.const {1,2,128,0x8000,0x80000000} i32.and"),
    (1, "i32 i32 i32.and"),
    (1, "i32 i32 i32.shr_u i32.const 1 i32.and"),
    (1, "i32 i32.const 1 i32 i32.shl i32.and"),
    (1, "p i32.load{,8_u,16_u} o i32.const {1,4,128} i32.and"),
    (1, "i64 i32.wrap_i64"),
    (2, "x x cmp x k cmp i32.{and,or,xor,eq}"),
];

pub const FLOAT_CONDITIONS: Patterns = &[
    (8, "x x cmp"),
    (3, "x k cmp"),
    (1, "k x cmp"),
    (2, "x m cmp"),
    (2, "m x cmp"),
    (2, "a a cmp"),
    (1, "x T.sqrt x cmp"),
];

pub const I32_LOADS: Patterns = &[(2, "p T.load o"), (1, "p T.load{8,16}_{s,u} o")];
pub const I64_LOADS: Patterns = &[(2, "p T.load o"), (1, "p T.load{8,16,32}_{s,u} o")];

pub const INITIAL_VALUES: Patterns = &[(4, "m"), (2, "k"), (2, "x")];

pub const INTEGER_STORES: Patterns = &[
    (10, "p x T.store{,,,8,16} o"),
    (4, "p k T.store{,,8,16} o"),
    (2, "p m T.store{,,8,16} o"),
    (2, "p i64 i64.store32 o"),
    (1, "p i64.const {0,-1,0x80000000,0x123456789} i64.store32 o"),
    (1, "p i64 i32.wrap_i64 i32.store{,8,16} o"),
    (1, "p c i32.store{,8} o"),
    (1, "p f32 i32.reinterpret_f32 i32.store o"),
    (1, "p f64 i64.reinterpret_f64 i64.store o"),
    // Read, modify, write.
    (5, "P P T.load O x T.{add,sub,and,or,xor} T.store O"),
    (4, "P P T.load O k T.{add,sub,and,or,xor} T.store O"),
    (3, "P x P T.load O T.{add,sub,and,or,xor} T.store O"),
    (1, "P P T.load O T.const {1,-1} T.{add,sub,xor} T.store O"),
    (1, "P P T.load O x op T.store O"),
    (1, "P P T.load O k op T.store O"),
    (1, "P T.const 0 P T.load O T.sub T.store O"),
    (2, "P P T.load8_{s,u} O x op T.store8 O"),
    (2, "P P T.load8_{s,u} O k op T.store8 O"),
    (1, "P P T.load16_{s,u} O x op T.store16 O"),
    (1, "P P T.load16_{s,u} O k op T.store16 O"),
    (1, "P P i64.load32_{s,u} O i64 i64.{add,sub,xor} i64.store32 O"),
    (2, "P P T.load{,8_u,16_s} O x op T.store{,8,16} O"),
    (1, "P P T.load o x op T.store o"),
    (1, "P p T.load O x op T.store O"),
    // A read that must happen before the write above it.
    (3, "p P T.load O P x T.store{,8} O x op T.store o"),
    (1, "p global.get G x global.set G x op T.store o"),
    (3, "x global.set G"),
    (1, "k global.set G"),
    (2, "global.get G x op global.set G"),
    (2, "global.get G k T.{add,sub} global.set G"),
    (
        1,
        "global.get $pointer i32.const {8,16} i32.{add,sub} i32.const 0xff i32.and global.set $pointer",
    ),
    (1, "m drop"),
    (1, "x divisor T.{div,rem}_{s,u} drop"),
];

pub const FLOAT_STORES: Patterns = &[
    (8, "p x T.store o"),
    (2, "p k T.store o"),
    (2, "p m T.store o"),
    (1, "p i32 f32.reinterpret_i32 f32.store o"),
    (1, "p i64 f64.reinterpret_i64 f64.store o"),
    (1, "P P T.load O T.{neg,abs} T.store O"),
    (2, "p P T.load O P x T.store O T.store o"),
    (1, "p x x T.copysign T.store o"),
    (3, "x global.set G"),
    (1, "m drop"),
];

pub const DIVISORS: Patterns = &[
    (2, "x T.const -3 T.and T.const 1 T.or"),
    (1, "x T.const 0xff T.and T.const 1 T.add"),
    (1, "x T.const 1 T.shr_u T.const 2 T.or"),
    (1, "i32.const 65000 @ T.const {3,-5,1000} T.store M i32.const 65000 @ T.load M"),
];

pub const RISKY_DIVISORS: Patterns =
    &[(1, "x"), (1, "m"), (1, "T.const {0,-1,-1}"), (2, "x T.const 1 T.and T.const 1 T.sub")];

pub const TRAPS: Patterns = &[
    (4, "c if unreachable end"),
    (1, "c if data.drop $passive end"),
    (1, "c if elem.drop $elements end"),
    (2, "i32.const 65535 @ i64.load M drop"),
    (2, "x x i32.div_s drop"),
    (1, "p i32.const 0x80000000 i32.const -1 x c select i32.div_s i32.store o"),
    (1, "p i64.const 0x8000000000000000 i64.const -1 i64 c select i64.div_s i64.store o"),
    // The earlier trap wins, and what follows it does not happen.
    (1, "p i32.const 65534 @ i32.load M x i32.const 0 i32.rem_u i32.add i32.store o"),
    (1, "i32.const 65534 @ i32.load M x global.set G drop"),
    (2, "f64 i32.trunc_f64_{s,u} drop"),
];

/// Valid only where the stack is polymorphic.
pub const DEAD_CODE: Patterns = &[
    (2, "nop"),
    (1, "unreachable"),
    (1, "{i32,i64,f32,f64}.add drop"),
    (1, "select drop"),
    (1, "br 0"),
    (1, "br_table 0 0"),
    (1, "return"),
    (1, "if else end"),
    (1, "loop (param i64) br 0 end"),
];
