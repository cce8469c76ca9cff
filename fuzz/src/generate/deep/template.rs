//! Expands the patterns in `patterns`.
//!
//! A pattern is Wasm text in which `T` is the operand type's name, `V` its value type, `{a,b}` a
//! choice, and some words are holes. Each expansion picks one memory for its own accesses.
//!
//! | Hole | Filled with |
//! |---|---|
//! | `x`, `c` | an expression of type `T`, a condition |
//! | `y` | the same as `x`, but often a plain local, constant or load |
//! | `i32`, `i64`, `f32`, `f64`, `x:SORT` | an expression of that type or sort, with exact bits |
//! | `a`, `b` | a local of type `T`, the same one each time |
//! | `k`, `bit`, `mask` | a constant of type `T`: any, one bit, the low bits |
//! | `m` | a load of type `T` |
//! | `cmp`, `op` | a comparison, an integer operator that cannot trap |
//! | `p`, `o`, `M` | an address, the memory with an offset, the memory alone |
//! | `aligned`, `ao` | an address and an offset for an atomic operator |
//! | `P`, `O`, `G` | a simple address, an offset, a mutable global's name; the same each time |
//! | `ptr`, `bytes` | an `i32` local that holds an address, the memory's size |
//! | `@`, `narrow` | what turns an `i32` into the memory's address type, and back |
//! | `idx`, `count` | the same for tables |
//! | `copy`, `wait` | a whole `memory.copy` from any memory, a whole wait |
//! | `divisor` | an expression that is neither 0 nor -1 |
//! | `hard_division` | a whole division by a constant, of a dividend that tests its reciprocal |
//! | `below:N` | an `i32` below `N`, a power of two |
//! | `within:LOW:HIGH` | a float strictly between the two |
//! | `lane`, `lane:N`, `scalar` | the index of a lane of `T` or one below `N`, a lane's value |
//! | `shuffle`, `indices` | `i8x16.shuffle` with its lanes, such lanes as a constant |
//! | `new`, `set_field`, `stored` | a new `T`, a whole write to one, a `T` read from an object |
//! | `e`, `segment` | an element for the array type `T`, a segment of such elements |
//! | `target`, `signature` | a type to cast an `anyref` to, the name of a function type |
//!
//! Addresses, offsets, `divisor`, `below` and `within` keep their promise unless the program takes
//! a risk.

use super::body::Body;
use super::{Kind, Type, patterns, shuffles};
use crate::generate::constants::constant;

/// Patterns with their weights.
pub(super) type Patterns = &'static [(usize, &'static str)];

impl Body<'_> {
    pub fn apply(&mut self, patterns: Patterns, ty: Type, depth: usize) {
        let pattern = self.random.weighted(patterns);
        self.expand(pattern, ty, depth);
    }

    /// `depth` is that of the expressions in the holes.
    pub fn expand(&mut self, pattern: &str, ty: Type, depth: usize) {
        let memory = self.random.below(self.program.memories.len());
        let outer = std::mem::replace(&mut self.memory, memory);
        self.fill(pattern, ty, depth);
        self.memory = outer;
    }

    /// Expands a pattern for the current memory.
    pub fn fill(&mut self, pattern: &str, ty: Type, depth: usize) {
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
        let (lane, width) = ty.kind.lane();
        match word {
            "x" => self.expression(ty, depth),
            "y" => {
                let hole = self.random.weighted(&[(5, "x"), (2, "a"), (1, "k"), (2, "m")]);
                self.fill(hole, ty, if hole == "x" { depth } else { depth.min(1) });
            }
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
            "cmp" if ty.kind.is_vector() => {
                let wide = self.random.percent(20);
                let narrow = "{i8x16,i16x8,i32x4}.{eq,ne,lt_s,lt_u,le_s,le_u,gt_s,gt_u,ge_s,ge_u}";
                self.word(
                    if wide { "i64x2.{eq,ne,lt_s,le_s,gt_s,ge_s}" } else { narrow },
                    ty,
                    depth,
                );
            }
            "cmp" => {
                self.word("T.{eq,ne,eq,ne,lt_s,lt_u,le_s,le_u,gt_s,gt_u,ge_s,ge_u}", ty, depth)
            }
            "op" => self.word(
                "T.{add,add,sub,sub,mul,and,or,xor,xor,shl,shr_s,shr_u,rotl,rotr}",
                ty,
                depth,
            ),
            "p" => self.address(depth),
            "o" => emit!(self, "{}", self.offset()),
            "M" => emit!(self, "{}", self.memory),
            "aligned" => self.aligned_address(depth),
            "ao" => emit!(self, "{}", self.aligned_offset()),
            "ptr" => emit!(self, "local.get {}", self.pointer_local(Kind::I32)),
            "bytes" => self.size_in_bytes(),
            "@" => self.widen(self.memory().wide),
            "narrow" => self.narrow(self.memory().wide),
            "idx" => self.widen(self.program.wide_tables),
            "count" => self.narrow(self.program.wide_tables),
            "copy" => self.copy_between_memories(depth),
            "wait" => self.wait(depth),
            "lane" => emit!(self, "{}", self.random.below(128 / width)),
            "scalar" => self.expression(Type { kind: lane, ..ty }, depth),
            "shuffle" => emit!(self, "i8x16.shuffle {}", self.shuffled_lanes()),
            "indices" => emit!(self, "v128.const i8x16 {}", self.shuffled_lanes()),
            "new" => self.allocate(ty.kind, depth),
            "set_field" if let Kind::Struct(index) = ty.kind => self.set_field(index, depth),
            "stored" => self.read_object(ty.kind, depth),
            "e" => self.expression(Type::exact(ty.kind.element()), depth.min(1)),
            "segment" => emit!(self, "${}", ty.kind.element().name()),
            "target" => emit!(self, "{}", self.cast_target()),
            "signature" => emit!(self, "$type{}", self.random.below(self.program.functions.len())),
            "divisor" if self.risk(25) => self.apply(patterns::RISKY_DIVISORS, ty, depth),
            "divisor" if self.random.percent(50) => match constant(self.random, ty.kind.outer()) {
                value if [0, -1].map(|bad| ty.kind.number(bad)).contains(&value) => {
                    emit!(self, "{}", ty.kind.number(7));
                }
                value => emit!(self, "{value}"),
            },
            "divisor" => self.apply(patterns::DIVISORS, ty, depth),
            "hard_division" => self.hard_division(ty.kind, width),
            _ if let Some(sort) = word.strip_prefix("x:") => {
                let kind = self.of_sort(sort, ty.kind);
                self.expression(Type::exact(kind), depth);
            }
            _ if let Some(count) = word.strip_prefix("lane:") => {
                emit!(self, "{}", self.random.below(count.parse().expect("a count is a number")));
            }
            _ if let Some(bound) = word.strip_prefix("below:") => self.below(bound, depth),
            _ if let Some(range) = word.strip_prefix("within:") => self.within(range, ty, depth),
            _ if word.contains(['T', 'V', '{']) => {
                emit!(
                    self,
                    "{}",
                    self.choose(word).replace('T', &ty.kind.name()).replace('V', &ty.kind.text())
                )
            }
            _ => {
                self.push(word);
                // An immediate is not an instruction.
                self.written -= usize::from(!word.starts_with(char::is_alphabetic));
            }
        }
    }

    fn of_sort(&mut self, sort: &str, operand: Kind) -> Kind {
        let heap = &self.program.style.heap;
        match (sort, operand) {
            ("v128", _) => Kind::V128,
            ("f32x4", _) => Kind::F32x4,
            ("f64x2", _) => Kind::F64x2,
            ("func", _) => Kind::FuncRef,
            ("extern", _) => Kind::ExternRef,
            ("any", _) => Kind::AnyRef,
            ("root", _) => Kind::Struct(0),
            ("subtype", Kind::Struct(index)) => Kind::Struct(heap.subtype(self.random, index)),
            ("array", _) => Kind::Array(self.random.pick(&heap.storages)),
            // Those that locals hold have a history, unlike new ones.
            ("object", _) => {
                let held =
                    self.locals.iter().map(|(ty, _)| ty.kind).filter(|kind| kind.is_object());
                self.random.pick_any(held).unwrap_or_else(|| heap.object(self.random))
            }
            _ => panic!("there is no sort {sort} of {operand:?}"),
        }
    }

    fn shuffled_lanes(&mut self) -> String {
        shuffles::lanes(self.random).iter().map(|lane| format!("{lane} ")).collect()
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
                None => self.program.constant(self.random, ty.kind),
            },
        }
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
        let (address, memory) = (self.memory().address().number(65000), self.memory);
        emit!(self, "{address} {dividend} {name}.store {memory} {address} {name}.load {memory}");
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
            self.push(&guard.replace('T', &ty.kind.name()));
        }
    }
}
