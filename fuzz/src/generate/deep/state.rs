//! A program's memories, globals, tables and segments, and the constant expressions in them.

use super::program::{Function, Global, IMPORT, Program};
use super::{Feature, Kind, Random};
use crate::generate::constants::{constant, vector};
use crate::value;

/// The start of memory, where nearly all accesses go, so that they alias.
const INITIALISED_BYTES: usize = 512;
/// Enough for `array.new_data` to make 16 vectors from any offset below 16.
const ARRAY_BYTES: usize = 17 * 16;

impl Program {
    /// The memories, the globals and the data segments.
    pub fn state(&mut self, random: &mut Random) -> String {
        // Imports come first.
        let imports_state =
            random.percent(if self.has(Feature::ExtendedConstants) { 20 } else { 4 });
        let import = if imports_state { IMPORT } else { "" };
        let mut text = format!("(memory {import} {})\n", self.memories[0].text());
        let imported_globals = if imports_state { random.between(1, 4) } else { 0 };
        let mut kinds = vec![Kind::I32, Kind::I64, Kind::F32, Kind::F64];
        if self.has(Feature::Simd) {
            kinds.extend([Kind::V128, Kind::F32x4, Kind::F64x2]);
        }
        let always_mutable = kinds.len();
        let most = if self.has(Feature::Gc) { 12 } else { 6 };
        kinds.extend((0..random.few(most)).map(|_| self.style.kind(random)));
        if self.has(Feature::ExtendedConstants) {
            text += &format!(
                "(global $i32 {import} i32 {})",
                if imports_state { "" } else { "i32.const 9" }
            );
        }
        for (index, kind) in kinds.into_iter().enumerate() {
            let (name, mutable) = (kind.text(), index < always_mutable || random.percent(60));
            let ty = if mutable { format!("(mut {name})") } else { name };
            text += &match index < imported_globals {
                true => format!("(global $g{index} {import} {ty})\n"),
                false => format!("(global $g{index} {ty} {})\n", self.initialiser(random, kind, 3)),
            };
            self.globals.push(Global { kind, mutable });
        }
        text += "(global $checksum (mut i64) (i64.const 0))
                 (global $pointer (mut i32) (i32.const 64))
                 (global $recursions (mut i32) (i32.const 5))
                 (data $passive \"0123456789abcdefghijklmnopqrstuv\")\n";
        for (index, memory) in self.memories.iter().enumerate() {
            if index > 0 {
                text += &format!("(memory {})\n", memory.text());
            }
            let offset = match self.has(Feature::ExtendedConstants) {
                true => "T.const 6 T.const -7 T.mul T.const 42 T.add",
                false => "T.const 0",
            };
            let (offset, bytes) =
                (offset.replace('T', &memory.address().name()), data(random, INITIALISED_BYTES));
            text += &format!("(data (memory {index}) (offset {offset}) {bytes})\n");
        }
        if self.has(Feature::Gc) {
            text += &format!("(data $bytes {})\n", data(random, ARRAY_BYTES));
        }
        text
    }

    /// Instructions that read no state and give a value of `kind`.
    pub fn constant(&self, random: &mut Random, kind: Kind) -> String {
        let name = kind.name();
        match kind {
            Kind::F32x4 | Kind::F64x2 => {
                vector(random, kind.lane().0.outer(), kind.lane().1).to_string()
            }
            Kind::FuncRef if random.percent(75) => {
                let referable = (0..self.functions.len()).filter(|&at| self.functions[at].in_table);
                random
                    .pick_any(referable)
                    .map_or("ref.null func".into(), |at| format!("ref.func {at}"))
            }
            Kind::AnyRef if random.percent(35) => {
                format!("{} ref.i31", constant(random, value::Kind::I32))
            }
            Kind::AnyRef if random.percent(70) => {
                let object = self.style.heap.object(random);
                self.constant(random, object)
            }
            Kind::Struct(index) => {
                format!(
                    "struct.new_default {}",
                    Kind::Struct(self.style.heap.subtype(random, index)).name()
                )
            }
            Kind::Array(element) if !element.kind().is_reference() => {
                format!("{} i32.const 8 array.new {name}", self.constant(random, element.kind()))
            }
            Kind::Array(_) => format!("i32.const 8 array.new_default {name}"),
            _ => constant(random, kind.outer()).to_string(),
        }
    }

    /// A constant expression, with operators nested up to `depth`.
    fn initialiser(&self, random: &mut Random, kind: Kind, depth: usize) -> String {
        if depth == 0 || random.percent(25) {
            return self.constant(random, kind);
        }
        let computes = self.has(Feature::ExtendedConstants);
        let earlier = self.globals.iter().position(|global| global.kind == kind && !global.mutable);
        let operands = |random: &mut Random, kinds: &[Kind]| {
            kinds
                .iter()
                .map(|&kind| self.initialiser(random, kind, depth - 1) + " ")
                .collect::<String>()
        };
        match kind {
            _ if computes
                && random.percent(30)
                && let Some(index) = earlier =>
            {
                format!("global.get $g{index}")
            }
            Kind::I32 if computes && random.percent(25) => "global.get $i32".into(),
            Kind::I32 | Kind::I64 if computes => {
                let operator = random.pick(&["add", "sub", "mul"]);
                format!("{}{}.{operator}", operands(random, &[kind; 2]), kind.name())
            }
            Kind::AnyRef => {
                let object = self.style.heap.object(random);
                operands(random, &[object])
            }
            Kind::ExternRef if self.has(Feature::Gc) => {
                operands(random, &[Kind::AnyRef]) + "extern.convert_any"
            }
            Kind::Struct(index) => {
                let fields = self.style.heap.structs[index].fields.iter();
                let kinds: Vec<Kind> = fields.map(|field| field.storage.kind()).collect();
                format!("{}struct.new {}", operands(random, &kinds), kind.name())
            }
            Kind::Array(element) => {
                format!(
                    "{}array.new_fixed {} 8",
                    operands(random, &[element.kind(); 8]),
                    kind.name()
                )
            }
            _ => self.constant(random, kind),
        }
    }

    /// `$calls` never changes, and ends with a null. `$typed{n}` and `$function{n}` hold function
    /// `n`. The others are for the table instructions.
    pub fn tables(&self, random: &mut Random) -> String {
        let entry = |(index, function): (usize, &Function)| match function.in_table {
            true => format!("(ref.func {index})"),
            false => "(ref.null func)".to_owned(),
        };
        let entries: String = self.functions.iter().enumerate().map(entry).collect();
        let index = if self.wide_tables { "i64" } else { "i32" };
        let mut text = format!(
            "(table $calls {index} funcref (elem {entries} (ref.null func)))
             (elem $elements funcref {entries} (ref.null func))\n"
        );
        for kind in self.style.table_kinds() {
            let initial =
                if kind == Kind::AnyRef { self.constant(random, kind) } else { String::new() };
            text += &format!("(table ${0} {index} 8 12 {0} {initial})\n", kind.name());
        }
        if self.has(Feature::FunctionReferences) {
            for index in (0..self.functions.len()).filter(|&index| self.functions[index].in_table) {
                let ty = format!("(ref {} $type{index})", random.pick(&["", "null"]));
                text += &format!("(table $typed{index} 1 {ty} (ref.func {index}))\n");
                text += &format!("(global $function{index} (mut {ty}) (ref.func {index}))\n");
            }
        }
        if self.has(Feature::Gc) {
            let items = (0..10).map(|_| format!("(item {})", self.constant(random, Kind::AnyRef)));
            text += &format!("(elem $anyref anyref {})\n", items.collect::<String>());
            let items = (0..10).map(|_| format!("({})", self.constant(random, Kind::FuncRef)));
            text += &format!("(elem $funcref funcref {})\n", items.collect::<String>());
        }
        text
    }
}

/// A string of `length` bytes that are edge values of every scalar type.
fn data(random: &mut Random, length: usize) -> String {
    use value::Kind::{F32, F64, I32, I64};
    let mut text = String::from('"');
    for _ in 0..length / 8 {
        let mut bits = |kind| constant(random, kind).bits();
        let words =
            [bits(I64), bits(F64), bits(I32) << 32 | bits(I32), bits(F32) << 32 | bits(F32)];
        for byte in random.pick(&words).to_le_bytes() {
            let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
            text.extend(['\\', digit(byte >> 4), digit(byte & 15)]);
        }
    }
    text + "\""
}
