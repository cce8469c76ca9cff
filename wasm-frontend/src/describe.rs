//! Microwasm as text.

use lowir::{Sign, Size, Type};

use crate::microwasm::{Function, Label, MemoryAccess, Op, Table};

impl Function {
    pub fn describe(&self, op: Op) -> String {
        let name = |label: Label| format!("L{}", self.label(label).same_as.0);
        let narrow = |ty: Type, size: Size, sign: &str| {
            if size == ty.size() { ty.to_string() } else { format!("{ty}.{sign}{}", size.bits()) }
        };
        match op {
            Op::Label(label) => format!("{}:", name(label)),
            Op::Loop(header) => format!("loop {}:", name(header)),
            Op::EndLoop { header, .. } => format!("end_loop {}", name(header)),
            Op::Br(label) => format!("br {}", name(label)),
            Op::BrIf(label) => format!("br_if {}", name(label)),
            Op::BrUnless(label) => format!("br_unless {}", name(label)),
            Op::BrTable(index) => {
                let Table { targets, cases, default } = &self.tables[index as usize];
                let cases: Vec<_> =
                    cases.iter().map(|&case| name(targets[case as usize])).collect();
                format!("br_table [{}] {}", cases.join(" "), name(targets[*default as usize]))
            }
            Op::CallIndirect(pair) => format!("call_indirect {:?}", self.pair(pair)),
            Op::TailCallIndirect(pair) => format!("tail_call_indirect {:?}", self.pair(pair)),
            Op::MemoryCopy(pair) => format!("memory_copy {:?}", self.pair(pair)),
            Op::ArrayNewFixed(pair) => format!("array_new_fixed {:?}", self.pair(pair)),
            Op::Builtin(builtin, _, words) => {
                format!("{} {:?}", as_words(&builtin), &self.words(words)[..builtin.arity().0])
            }
            Op::Try(label) => format!("try {}", name(label)),
            Op::BrOnNull(label) => format!("br_on_null {}", name(label)),
            Op::RefTest(cast) => format!("ref_test {}", as_words(&self.casts[cast as usize])),
            Op::RefCast(cast) => format!("ref_cast {}", as_words(&self.casts[cast as usize])),
            Op::VectorConst(bits) => format!("const v128 {:#034x}", self.vector(bits)),
            Op::Shuffle(bytes) => format!("shuffle {:?}", self.vector(bytes).to_le_bytes()),
            Op::Access(kind, index) => {
                let MemoryAccess { ty, size, sign, offset, memory } = self.accesses[index as usize];
                let ty = narrow(ty, size, if sign == Sign::Signed { "s" } else { "u" });
                format!("{} {ty} memory={memory} offset={offset}", as_words(&kind))
            }
            Op::Load(ty, size, sign, offset) => {
                format!(
                    "load {} offset={offset}",
                    narrow(ty, size, if sign == Sign::Signed { "s" } else { "u" })
                )
            }
            Op::Store(ty, size, offset) => {
                format!("store {} offset={offset}", narrow(ty, size, ""))
            }
            Op::Const(ty, bits) => constant(ty, bits.into()),
            Op::WideConst(ty, bits) => constant(ty, self.wide(bits)),
            _ => as_words(&op),
        }
    }
}

/// Most things read well as their names and fields.
fn as_words(item: &dyn std::fmt::Debug) -> String {
    let debug = format!("{item:?}").replace(['(', ')', '{', '}', ','], " ");
    debug.split_whitespace().map(snake_case).collect::<Vec<_>>().join(" ")
}

fn constant(ty: Type, bits: u64) -> String {
    if ty.is_int() {
        format!("const {ty} {}", ty.size().sign_extend(bits))
    } else {
        format!("const {ty} {bits:#x}")
    }
}

fn snake_case(word: &str) -> String {
    let mut snake = String::new();
    let mut after_lowercase = false;
    for letter in word.chars() {
        if letter.is_uppercase() && after_lowercase {
            snake.push('_');
        }
        after_lowercase = letter.is_lowercase();
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}
