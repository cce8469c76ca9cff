//! What a module declares, apart from its function bodies.

mod bodies;
mod claims;
mod constant;
mod names;
mod parse;
mod sections;
mod skim;
mod validate;

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

pub use crate::features::FEATURES;
pub use bodies::Bodies;
pub use constant::{ConstExpr, ConstOp};
pub use names::Names;
pub use parse::{Found, Reader, declarations, foreign_format, outline, parse};
pub use skim::debug_sections;
pub use validate::{BodyValidator, validate};
pub use wasmparser::{
    AbstractHeapType, ArrayType, CompositeInnerType, CompositeType, FieldType, FuncType,
    GlobalType, HeapType, MemoryType, PackedIndex, RefType, StorageType, StructType, SubType,
    TableType, ValType, WasmFeatures,
};
use wasmparser::{
    BinaryReader, FuncToValidate, FuncValidator, FuncValidatorAllocations, ValidatorResources,
};

/// A validated module's declarations. In each index space the imports come first.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ModuleInfo {
    /// The type section.
    pub types: Vec<SubType>,
    /// Its recursion groups.
    pub type_groups: Vec<Range<u32>>,
    /// The type index of each function.
    pub functions: Vec<u32>,
    /// The type of each table.
    pub tables: Vec<TableType>,
    /// The type of each memory.
    pub memories: Vec<MemoryType>,
    /// The type of each global.
    pub globals: Vec<GlobalType>,
    /// The type index of each tag.
    pub tags: Vec<u32>,
    /// What each table that is not imported is filled with.
    pub table_values: Vec<ConstExpr>,
    /// The initial value of each global that is not imported.
    pub global_values: Vec<ConstExpr>,
    /// How much of each index space is imported.
    pub imported: ImportCounts,
    /// The imports, in the order in which instantiation takes them.
    pub imports: Vec<Import>,
    /// The exports, in the order of their declaration.
    pub exports: Vec<Export>,
    /// The function that instantiation calls.
    pub start: Option<u32>,
    /// The element segments.
    pub elements: Vec<ElementSegment>,
    /// The module's own functions to which a reference can be taken. Only these cost anything at
    /// instantiation.
    pub referenced: Vec<u32>,
    /// For each function, its place in `referenced` if it has one.
    places_in_referenced: Vec<Option<u32>>,
    /// The size in bytes of the code section's contents.
    pub code_size: usize,
    /// How many bodies it has.
    bodies: u32,
}

/// What a module holds that its code does not depend on.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Contents {
    /// The data segments.
    pub data: Vec<DataSegment>,
    /// Where the name section's contents are in the binary.
    names: Range<usize>,
    /// Where the last custom section is in the binary, with its header.
    pub last_custom_section: Range<usize>,
    /// Where the contents of each custom section of at least 64 KiB are in the binary.
    pub large_custom_sections: Vec<Range<usize>>,
    /// Where the code section's contents begin. DWARF's addresses count from there.
    pub code_start: usize,
    /// The name of each DWARF section, and where its contents are in the binary.
    pub dwarf: Vec<(String, Range<usize>)>,
}

impl Contents {
    /// Where the name section's contents are in the binary. It is empty if there is none.
    pub fn name_section(&self) -> Range<usize> {
        self.names.clone()
    }

    /// Reads the name section of the module's `binary`. A malformed one names nothing.
    pub fn names(&self, binary: &[u8]) -> Names {
        Names::read(&binary[self.names.clone()]).unwrap_or_default()
    }
}

/// An index into one of the index spaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Entity {
    /// A function.
    Function(u32),
    /// A table.
    Table(u32),
    /// A memory.
    Memory(u32),
    /// A global.
    Global(u32),
    /// A tag.
    Tag(u32),
}

/// Something that a module needs.
#[derive(Debug)]
#[non_exhaustive]
pub struct Import {
    /// The first level of its name.
    pub module: String,
    /// The second level of its name.
    pub name: String,
    /// The index that it takes.
    pub entity: Entity,
}

/// Something that a module offers.
#[derive(Debug)]
#[non_exhaustive]
pub struct Export {
    /// Its name, which no other export has.
    pub name: String,
    /// What is exported.
    pub entity: Entity,
}

/// What instantiation does with a segment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SegmentMode {
    /// Copies it to a table or memory, then drops it.
    Active {
        /// The index of the table or memory.
        target: u32,
        /// Where the copy starts.
        offset: ConstExpr,
    },
    /// Keeps it for `table.init` or `memory.init`.
    Passive,
    /// Drops it: it only declares functions for `ref.func`.
    Declared,
}

/// References with which to initialise a table.
#[derive(Debug)]
#[non_exhaustive]
pub struct ElementSegment {
    /// What instantiation does with it.
    pub mode: SegmentMode,
    /// Their type.
    pub ty: RefType,
    /// The references.
    pub items: Vec<ConstExpr>,
}

/// Bytes with which to initialise a memory.
#[derive(Debug)]
#[non_exhaustive]
pub struct DataSegment {
    /// What instantiation does with it.
    pub mode: SegmentMode,
    /// Where they are in the binary.
    pub bytes: Range<usize>,
}

/// The number of imports of each kind.
#[derive(Debug, Default, Clone, Copy)]
#[non_exhaustive]
pub struct ImportCounts {
    /// Imported functions.
    pub functions: u32,
    /// Imported tables.
    pub tables: u32,
    /// Imported memories.
    pub memories: u32,
    /// Imported globals.
    pub globals: u32,
    /// Imported tags.
    pub tags: u32,
}

/// A function body that has not been decoded or validated yet.
#[derive(Debug)]
pub struct Body<'a> {
    pub(crate) validation: FuncToValidate<Cow<'a, ValidatorResources>>,
    start: u64,
    pub(crate) code: Cow<'a, [u8]>,
}

impl Body<'_> {
    /// The function's index, imports included.
    pub fn index(&self) -> u32 {
        self.validation.index
    }

    /// Where the body lies in the binary.
    pub fn range(&self) -> Range<u64> {
        self.start..self.start + self.code.len() as u64
    }

    /// The same with a copy of its bytes.
    pub fn into_owned(self) -> Body<'static> {
        let FuncToValidate { resources, index, ty, features } = self.validation;
        let resources = Cow::Owned(resources.into_owned());
        let validation = FuncToValidate { resources, index, ty, features };
        Body { code: self.code.into_owned().into(), validation, start: self.start }
    }

    pub(crate) fn reader(&self) -> BinaryReader<'_> {
        BinaryReader::new_features(&self.code, self.start, self.validation.features)
    }

    #[inline(always)]
    pub(crate) fn validator(
        &self,
        allocations: FuncValidatorAllocations,
    ) -> FuncValidator<&ValidatorResources> {
        let FuncToValidate { ref resources, index, ty, features } = self.validation;
        FuncToValidate { resources: &**resources, index, ty, features }.into_validator(allocations)
    }
}

impl ModuleInfo {
    /// How many functions are not imported.
    pub fn defined_functions(&self) -> usize {
        self.functions.len() - self.imported.functions as usize
    }

    /// A function's place in [`referenced`](Self::referenced), if it is there.
    pub fn place_in_referenced(&self, function: u32) -> Option<u32> {
        self.places_in_referenced[function as usize]
    }

    /// Whether table 0 holds functions, only the module's own code can reach it, and no global or table starts with a function.
    pub fn may_share_table(&self) -> bool {
        let is_private = self.imported.tables == 0
            && self.exports.iter().all(|export| export.entity != Entity::Table(0));
        let mut values = self.global_values.iter().chain(&self.table_values);
        let holds_functions =
            self.tables.first().is_some_and(|table| table.element_type == RefType::FUNCREF);
        holds_functions && is_private && values.all(|value| value.functions().next().is_none())
    }

    /// Validation lets `ref.func` name only functions that the module names outside its code.
    fn find_referenced(&mut self) {
        let items = self.elements.iter().flat_map(|segment| &segment.items);
        let constants = items.chain(&self.global_values).chain(&self.table_values);
        let exported = self.exports.iter().filter_map(|export| match export.entity {
            Entity::Function(index) => Some(index),
            _ => None,
        });
        self.places_in_referenced = vec![None; self.functions.len()];
        for index in constants.flat_map(ConstExpr::functions).chain(exported).chain(self.start) {
            let place = &mut self.places_in_referenced[index as usize];
            if index >= self.imported.functions && place.is_none() {
                *place = Some(self.referenced.len() as u32);
                self.referenced.push(index);
            }
        }
    }

    /// The names that each exported function is exported under.
    pub fn function_exports(&self) -> HashMap<u32, Vec<&str>> {
        let mut names = HashMap::<u32, Vec<&str>>::new();
        for export in &self.exports {
            if let Entity::Function(index) = export.entity {
                names.entry(index).or_default().push(&export.name);
            }
        }
        names
    }
}
