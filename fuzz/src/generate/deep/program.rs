//! The module around the function bodies.

use super::body::Body;
use super::style::Style;
use super::{Random, Type, type_text};
use crate::generate::constants::constant;
use crate::value::Kind;

/// The start of memory, where nearly all accesses go, so that they alias.
const INITIALISED_BYTES: usize = 512;

pub(super) struct Function {
    pub params: Vec<Type>,
    pub results: Vec<Type>,
    /// It is in `$calls` at its own index, and references can name it.
    pub in_table: bool,
    /// A bound on the instructions that a call executes.
    pub cost: usize,
    pub called: bool,
}

pub(super) struct Global {
    pub kind: Kind,
    pub mutable: bool,
}

pub(super) struct Program {
    pub style: Style,
    pub functions: Vec<Function>,
    /// Global `n` is named `$g{n}`.
    pub globals: Vec<Global>,
}

pub(super) fn write(random: &mut Random) -> String {
    let mut program = Program { style: Style::new(random), functions: vec![], globals: vec![] };
    let mut text = String::from("(module\n");
    let imported = random.weighted(&[(6, 0), (3, 1), (1, 2)]);
    for _ in 0..imported {
        let function = program.declare(random, true);
        let ty = type_text(&function.params, &function.results);
        text += &format!("(import \"\" \"\" (func {ty}))\n");
        program.functions.push(function);
    }
    text += &program.state(random);

    let count = 1 + random.few(2 + program.style.size.ilog2() as usize / 3);
    for remaining in (0..count).rev() {
        let function = program.declare(random, remaining == 0);
        text += &format!("(func {}\n", type_text(&function.params, &function.results));
        program.functions.push(function);
        // The last function, which can call all the others, is the largest.
        let size = program.style.size / if remaining == 0 { count.min(2) } else { 2 * count };
        text += &Body::write(&mut program, random, size);
        text += ")\n";
    }
    for (index, function) in program.functions.iter().enumerate().skip(imported) {
        if !function.called && !function.results.iter().any(|ty| ty.loose) {
            text += &format!("(export \"run{index}\" (func {index}))\n");
        }
    }
    text + &program.tables() + ")"
}

impl Program {
    /// What the host or an indirect call can reach has an exact signature.
    fn declare(&self, random: &mut Random, public: bool) -> Function {
        let in_table = random.percent(if public { 30 } else { 50 });
        let looseness = if public || in_table { 0 } else { 50 };
        let twin = random.pick_any(self.functions.iter().filter(|function| function.in_table));
        let (params, results) = match twin {
            Some(twin) if random.percent(40) => (twin.params.clone(), twin.results.clone()),
            _ => {
                let params = random.weighted(&[(12, 4), (5, 10), (2, 24)]);
                let results = random.weighted(&[(12, 1), (5, 4), (2, 14)]);
                let mut types = |most: usize| {
                    let count = random.between(most / 3, most);
                    self.style.types(random, count, looseness)
                };
                (types(params), types(results))
            }
        };
        Function { params, results, in_table, cost: 100, called: false }
    }

    /// The memory and the globals.
    fn state(&mut self, random: &mut Random) -> String {
        let mut text = String::new();
        // Imports come first.
        let imports_state = random.percent(4);
        let import = if imports_state { "(import \"\" \"\")" } else { "" };
        let mut imported_globals = if imports_state { random.between(1, 4) } else { 0 };
        text += &format!("(memory {import} 1 {})\n", random.between(1, 3));
        let mut kinds = vec![Kind::I32, Kind::I64, Kind::F32, Kind::F64];
        kinds.extend((0..random.few(6)).map(|_| self.style.kind(random)));
        for (index, kind) in kinds.into_iter().enumerate() {
            let (name, mutable) = (kind.name(), index < 4 || random.percent(60));
            let ty = if mutable { format!("(mut {name})") } else { name.to_owned() };
            text += &match imported_globals {
                0 => format!("(global $g{index} {ty} ({}))\n", constant(random, kind)),
                _ => format!("(global $g{index} {import} {ty})\n"),
            };
            imported_globals = imported_globals.saturating_sub(1);
            self.globals.push(Global { kind, mutable });
        }
        text += "(global $checksum (mut i64) (i64.const 0))
                 (global $pointer (mut i32) (i32.const 64))
                 (global $recursions (mut i32) (i32.const 5))
                 (data $passive \"0123456789abcdefghijklmnopqrstuv\")
                 (data (i32.const 0) \"";
        for _ in 0..INITIALISED_BYTES / 8 {
            let mut bits = |kind| constant(random, kind).bits();
            let words = [
                bits(Kind::I64),
                bits(Kind::F64),
                bits(Kind::I32) << 32 | bits(Kind::I32),
                bits(Kind::F32) << 32 | bits(Kind::F32),
            ];
            for byte in random.pick(&words).to_le_bytes() {
                let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
                text.extend(['\\', digit(byte >> 4), digit(byte & 15)]);
            }
        }
        text + "\")\n"
    }

    /// `$calls` never changes, and ends with a null. The others are for the table instructions.
    fn tables(&self) -> String {
        let entry = |(index, function): (usize, &Function)| match function.in_table {
            true => format!("(ref.func {index})"),
            false => "(ref.null func)".to_owned(),
        };
        let entries: String = self.functions.iter().enumerate().map(entry).collect();
        format!(
            "(table $calls funcref (elem {entries} (ref.null func)))
             (table $funcref 8 12 funcref)
             (table $externref 8 12 externref)
             (elem $elements funcref {entries} (ref.null func))"
        )
    }
}
