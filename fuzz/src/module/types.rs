//! A module's types, and how another module spells them.

use crate::value::Kind;
use anyhow::Result;
use wasmparser::{
    AbstractHeapType, CompositeInnerType, HeapType, MemoryType, RefType, SubType, TableType,
    TypeSectionReader, ValType,
};

/// The type of a parameter, a result, a global or a table's elements.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Slot {
    pub ty: ValType,
    pub kind: Kind,
}

impl Slot {
    /// Whether `Kind::number` gives values that fit.
    pub fn has_default(self) -> bool {
        self.ty.is_defaultable()
    }

    /// Whether the kind says all there is to the type.
    pub fn is_plain(self) -> bool {
        let tops = [RefType::FUNCREF, RefType::EXTERNREF, RefType::ANYREF, RefType::EXNREF];
        self.ty.as_reference_type().is_none_or(|ty| tops.contains(&ty))
    }

    /// The instruction for a zero or a null of this type.
    pub fn default_instruction(self) -> String {
        match self.kind {
            _ if self.is_plain() => self.kind.number(0).to_string(),
            Kind::FuncRef => "ref.null nofunc".into(),
            Kind::ExternRef => "ref.null noextern".into(),
            Kind::ExnRef => "ref.null noexn".into(),
            _ => "ref.null none".into(),
        }
    }

    /// The index of the type that it refers to.
    pub fn target(self) -> Option<u32> {
        self.ty.as_reference_type()?.type_index()?.as_module_index()
    }

    pub fn text(self) -> String {
        match self.target() {
            Some(index) if self.has_default() => format!("(ref null {index})"),
            Some(index) => format!("(ref {index})"),
            None => self.ty.to_string(),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Signature {
    pub index: u32,
    pub params: Vec<Slot>,
    pub results: Vec<Slot>,
    /// Its kinds say all there is to the type, so a host closure can have it.
    pub plain: bool,
}

impl Signature {
    /// The host has no values for references that cannot be null.
    pub fn is_callable(&self) -> bool {
        self.params.iter().all(|param| param.has_default())
    }

    pub fn text(&self) -> String {
        let list = |slots: &[Slot]| slots.iter().map(|slot| slot.text()).collect::<Vec<_>>();
        let (params, results) = (list(&self.params).join(" "), list(&self.results).join(" "));
        let index = if self.plain { String::new() } else { format!("(type {}) ", self.index) };
        format!("{index}(param {params}) (result {results})")
    }
}

/// A type section.
#[derive(Default)]
pub(crate) struct Types {
    /// Each with whether it is alone in its recursion group.
    definitions: Vec<(SubType, bool)>,
    encoded: Vec<u8>,
}

impl Types {
    pub fn read(wasm: &[u8], section: TypeSectionReader) -> Result<Self> {
        let range = section.range();
        let encoded = wasm[range.start as usize..range.end as usize].to_vec();
        let mut definitions = Vec::new();
        for group in section {
            let types = group?.into_types();
            let alone = types.len() == 1;
            definitions.extend(types.map(|ty| (ty, alone)));
        }
        Ok(Self { definitions, encoded })
    }

    pub fn count(&self) -> u32 {
        self.definitions.len() as u32
    }

    pub fn composite(&self, index: u32) -> &CompositeInnerType {
        &self.definitions[index as usize].0.composite_type.inner
    }

    pub fn slot(&self, ty: ValType) -> Slot {
        use AbstractHeapType::*;
        let kind = match ty {
            ValType::I32 => Kind::I32,
            ValType::I64 => Kind::I64,
            ValType::F32 => Kind::F32,
            ValType::F64 => Kind::F64,
            ValType::V128 => Kind::V128,
            ValType::Ref(reference) => match reference.heap_type() {
                HeapType::Abstract { ty: Func | NoFunc, .. } => Kind::FuncRef,
                HeapType::Abstract { ty: Extern | NoExtern, .. } => Kind::ExternRef,
                HeapType::Abstract { ty: Exn | NoExn, .. } => Kind::ExnRef,
                HeapType::Concrete(index)
                    if let Some(index) = index.as_module_index()
                        && let CompositeInnerType::Func(_) = self.composite(index) =>
                {
                    Kind::FuncRef
                }
                _ => Kind::AnyRef,
            },
        };
        Slot { ty, kind }
    }

    /// `index` must be that of a function type.
    pub fn signature(&self, index: u32) -> Signature {
        let (definition, alone) = &self.definitions[index as usize];
        let slots = |types: &[ValType]| types.iter().map(|&ty| self.slot(ty)).collect::<Vec<_>>();
        let function = definition.unwrap_func();
        let (params, results) = (slots(function.params()), slots(function.results()));
        let unrelated = *alone && definition.is_final && definition.supertype_idxs.is_empty();
        let plain = unrelated && params.iter().chain(&results).all(|slot| slot.is_plain());
        Signature { index, params, results, plain }
    }

    /// The fields that give another module the same types at the same indices.
    pub fn text(&self) -> Result<String> {
        if self.definitions.is_empty() {
            return Ok(String::new());
        }
        let mut module = wasm_encoder::Module::new();
        let id = wasm_encoder::SectionId::Type.into();
        module.section(&wasm_encoder::RawSection { id, data: &self.encoded });
        let text = wasmprinter::print_bytes(module.finish())?;
        let fields = text.lines().filter(|line| line.starts_with(' '));
        Ok(fields.map(|line| format!("\n{line}")).collect())
    }

    pub fn table_text(&self, ty: &TableType) -> String {
        let element = self.slot(ty.element_type.into()).text();
        format!("{} {element}", limits(ty.table64, ty.initial, ty.maximum))
    }
}

pub(crate) fn memory_text(ty: &MemoryType) -> String {
    let shared = if ty.shared { " shared" } else { "" };
    let page = ty.page_size_log2.map(|log2| format!(" (pagesize {})", 1 << log2));
    format!("{}{shared}{}", limits(ty.memory64, ty.initial, ty.maximum), page.unwrap_or_default())
}

fn limits(wide: bool, initial: u64, maximum: Option<u64>) -> String {
    let maximum = maximum.map(|maximum| format!(" {maximum}")).unwrap_or_default();
    format!("{}{initial}{maximum}", if wide { "i64 " } else { "" })
}
