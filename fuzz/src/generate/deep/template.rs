//! Expands the patterns in `patterns`.
//!
//! A pattern is Wasm text in which `T` is the operand type, `{a,b}` is a choice, and some words
//! are holes:
//!
//! | Hole | Filled with |
//! |---|---|
//! | `x`, `c` | an expression of type `T`, a condition |
//! | `i32`, `i64`, `f32`, `f64` | an expression of that type, with exact bits |
//! | `a`, `b` | a local of type `T`, the same one each time |
//! | `k`, `bit`, `mask` | a constant of type `T`: any, one bit, the low bits |
//! | `m` | a load of type `T` |
//! | `cmp`, `op` | a comparison, an integer operator that cannot trap |
//! | `p`, `o` | an address, an offset |
//! | `P`, `O`, `G` | a simple address, an offset, a mutable global's name; the same each time |
//! | `ptr` | a local that holds an address |
//! | `divisor` | an expression that is neither 0 nor -1 |
//! | `hard_division` | a whole division by a constant, of a dividend that tests its reciprocal |
//! | `below:N` | an `i32` below `N`, a power of two |
//! | `within:LOW:HIGH` | a float strictly between the two |
//!
//! `p`, `o`, `divisor`, `below` and `within` keep their promise unless the program takes a risk.

use super::body::Body;
use super::{Type, patterns};
use crate::generate::constants::constant;
use crate::value::Kind;

/// Patterns with their weights.
pub(super) type Patterns = &'static [(usize, &'static str)];

impl Body<'_> {
    pub fn apply(&mut self, patterns: Patterns, ty: Type, depth: usize) {
        let pattern = self.random.weighted(patterns);
        self.expand(pattern, ty, depth);
    }

    /// `depth` is that of the expressions in the holes.
    pub fn expand(&mut self, pattern: &str, ty: Type, depth: usize) {
        let mut repeated: Vec<(&str, String)> = Vec::new();
        for word in pattern.split_ascii_whitespace() {
            if !matches!(word, "a" | "b" | "P" | "O" | "G") {
                self.word(word, ty, depth);
            } else if let Some((_, text)) = repeated.iter().find(|(hole, _)| *hole == word) {
                self.push(text);
            } else {
                let text = self.repeatable(word, ty);
                self.push(&text);
                repeated.push((word, text));
            }
        }
    }

    fn word(&mut self, word: &str, ty: Type, depth: usize) {
        let name = ty.kind.name();
        let width = if ty.kind == Kind::I32 { 32 } else { 64 };
        match word {
            "x" => self.expression(ty, depth),
            "c" => self.condition(depth),
            "i32" => self.expression(Type::I32, depth),
            "i64" => self.expression(Type::exact(Kind::I64), depth),
            "f32" => self.expression(Type::exact(Kind::F32), depth),
            "f64" => self.expression(Type::exact(Kind::F64), depth),
            "k" => self.constant(ty.kind),
            "bit" => emit!(self, "{}", ty.kind.number(1 << self.random.below(width))),
            "mask" => emit!(self, "{}", ty.kind.number(!(-1 << self.random.below(width)))),
            "m" => self.apply(patterns::loads(ty.kind), ty, depth),
            "cmp" if ty.kind.is_float() => self.word("T.{eq,ne,lt,le,gt,ge}", ty, depth),
            "cmp" => {
                self.word("T.{eq,ne,eq,ne,lt_s,lt_u,le_s,le_u,gt_s,gt_u,ge_s,ge_u}", ty, depth)
            }
            "op" => self.word(
                "T.{add,add,sub,sub,mul,and,or,xor,xor,shl,shr_s,shr_u,rotl,rotr}",
                ty,
                depth,
            ),
            "p" if self.risk(1) => self.apply(patterns::RISKY_ADDRESSES, Type::I32, 0),
            "p" if depth == 0 => emit!(self, "{}", self.simple_address()),
            "p" => self.apply(patterns::ADDRESSES, Type::I32, depth - 1),
            "o" => emit!(self, "{}", self.offset()),
            "ptr" => emit!(self, "local.get {}", self.pointer_local()),
            "divisor" if self.risk(25) => self.apply(patterns::RISKY_DIVISORS, ty, depth),
            "divisor" if self.random.percent(50) => match constant(self.random, ty.kind) {
                value if [0, -1].map(|bad| ty.kind.number(bad)).contains(&value) => {
                    emit!(self, "{name}.const 7");
                }
                value => emit!(self, "{value}"),
            },
            "divisor" => self.apply(patterns::DIVISORS, ty, depth),
            "hard_division" => self.hard_division(ty.kind, width),
            _ if let Some(bound) = word.strip_prefix("below:") => self.below(bound, depth),
            _ if let Some(range) = word.strip_prefix("within:") => self.within(range, ty, depth),
            _ if word.contains(['T', '{']) => {
                emit!(self, "{}", self.choose(word).replace('T', name))
            }
            _ => {
                self.push(word);
                // An immediate is not an instruction.
                self.written -= usize::from(!word.starts_with(char::is_alphabetic));
            }
        }
    }

    fn choose(&mut self, word: &str) -> String {
        let Some((before, rest)) = word.split_once('{') else { return word.to_owned() };
        let (choices, after) = rest.split_once('}').expect("a choice is closed");
        let choice = self.random.pick_any(choices.split(',')).unwrap_or_default();
        format!("{before}{choice}{}", self.choose(after))
    }

    fn repeatable(&mut self, hole: &str, ty: Type) -> String {
        match hole {
            "P" => self.simple_address(),
            "O" => self.offset(),
            "G" => format!("$g{}", self.global(ty.kind, true).expect("each number has a global")),
            _ => match self.readable_local(ty) {
                Some(local) => format!("local.get {local}"),
                None => constant(self.random, ty.kind).to_string(),
            },
        }
    }

    fn simple_address(&mut self) -> String {
        match self.random.below(10) {
            0..3 => format!("i32.const {}", self.random.few(24) * self.random.pick(&[1, 4, 8, 8])),
            3 => "global.get $pointer".to_owned(),
            4 => format!("local.get {} i32.const 8 i32.add", self.pointer_local()),
            _ => format!("local.get {}", self.pointer_local()),
        }
    }

    fn offset(&mut self) -> String {
        let offset: u32 = match self.random.below(20) {
            _ if self.risk(1) => self.random.pick(&[65400, 65529, 0x7fff_ffff, 1 << 31, u32::MAX]),
            0..8 => 0,
            8..16 => 4 * self.random.few(8) as u32,
            16..19 => self.random.pick(&[1, 2, 3, 7, 120, 127, 128, 129, 255]),
            _ => self.random.pick(&[256, 4096, 32768, 60000]),
        };
        format!("offset={offset}{}", if self.random.percent(10) { " align=1" } else { "" })
    }

    /// A reciprocal that is slightly off shows only beside the largest multiples of the divisor.
    fn hard_division(&mut self, kind: Kind, width: usize) {
        let (name, signed) = (kind.name(), self.random.percent(50));
        let largest = u64::MAX >> (64 - width + usize::from(signed));
        let divisor = ((self.random.bits() & largest) >> self.random.below(width)).max(2);
        let multiple = largest - largest % divisor;
        let mut operands = [multiple - self.random.pick(&[0, 1, 1]), divisor].map(|n| n as i64);
        for operand in &mut operands {
            *operand = if signed && self.random.percent(30) { -*operand } else { *operand };
        }
        let [dividend, divisor] = operands.map(|operand| kind.number(operand));
        let operator = self.choose(if signed { "{div,rem}_s" } else { "{div,rem}_u" });
        // The dividend goes through memory, or the division would be folded.
        emit!(self, "i32.const 65000 {dividend} {name}.store i32.const 65000 {name}.load");
        emit!(self, "{divisor} {name}.{operator}");
    }

    fn below(&mut self, bound: &str, depth: usize) {
        let bound: usize = bound.parse().expect("a bound is a number");
        if self.risk(8) {
            self.expression(Type::I32, depth);
        } else if self.random.percent(50) {
            emit!(self, "i32.const {}", self.random.below(bound));
        } else {
            self.expression(Type::I32, depth);
            emit!(self, "i32.const {} i32.and", bound - 1);
        }
    }

    fn within(&mut self, range: &str, ty: Type, depth: usize) {
        let (low, high) = range.split_once(':').expect("a range has two ends");
        self.expression(ty, depth);
        if !self.risk(40) {
            let guard = format!(
                "local.tee $T T.const 2.5 local.get $T T.const {low} T.gt \
                 local.get $T T.const {high} T.lt i32.and select"
            );
            self.push(&guard.replace('T', ty.kind.name()));
        }
    }
}
