//! What the lowering of a function needs to know about its module.

use std::sync::Arc;

use lowir::{Param, Reg, Type};

use crate::microwasm::Carried;
use crate::module::{CompositeInnerType, MemoryType, ModuleInfo, ValType};
use crate::numbers::Numbers;
use crate::types::{Sort, lower_type};
use crate::vm::{CELL_SIZE, Layout, MEMORY_GUARD, MemoryStyle, ObjectLayout};

/// The choices that change the code which is generated.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {
    /// Whether every memory is checked, and takes little more address space than its size.
    pub explicit_bounds_checks: bool,
    /// Whether relaxed SIMD gives the same results on every architecture.
    pub deterministic_relaxed_simd: bool,
    /// Whether every NaN that arithmetic gives is the positive canonical one.
    pub canonical_nans: bool,
    /// Whether the code counts down [`Architecture::FUEL`](crate::Architecture::FUEL), which must then be pinned.
    pub fuel: bool,
    /// Whether such code makes a [request](crate::vm::Request::FUEL) when that is negative, rather than trap.
    pub refuels: bool,
    /// Whether the code compares [`Header::epoch`](crate::vm::Header::epoch) with its deadline.
    pub epochs: bool,
    /// Whether such code reads only the deadline. The runtime must set that to zero once it is due, and else to all ones.
    pub epoch_alarm: bool,
    /// Whether [`Architecture::SEGMENT`](crate::Architecture::SEGMENT) has the base of memory 0, rather than the usual
    /// register.
    pub segment_base: bool,
    /// Whether the context [clamps](Environment::clamped_memory) the accesses that need a check. The
    /// [limit](crate::Architecture::MEMORY_LIMIT) must then have a register of its own.
    pub clamps: bool,
    /// Whether the VM context has the address of each [`Routine`](crate::vm::Routine).
    pub routines: bool,
    /// Whether a jump may skip the `br_table` of a dispatch loop.
    pub skips_dispatch: bool,
    /// Whether [`Header::heap`](crate::vm::Header::heap) is a [`MovingHeap`](crate::vm::MovingHeap).
    pub moving_heap: bool,
    /// Whether an instance [may](ModuleInfo::may_share_table) start without a table 0 or most of its functions' records.
    /// The code then [asks](crate::vm::Request::OWN_TABLE) for those before it gets or sets an element, or takes a reference.
    pub shares_tables: bool,
}

impl Options {
    /// Whether such a memory is followed by a [guard](MEMORY_GUARD), on which the accesses to it rely if it is memory 0.
    pub fn clamp(self, ty: &MemoryType) -> bool {
        let is_checked = MemoryStyle::of(ty, self.explicit_bounds_checks) != MemoryStyle::Guarded;
        self.clamps && is_checked && u64::from(ty.page_size()) >= MEMORY_GUARD
    }
}

/// The registers that carry a list of values, in order within each class.
#[derive(Debug, Clone, Copy)]
pub struct Registers {
    /// For integers and references.
    pub ints: &'static [Reg],
    /// For floats and vectors.
    pub floats: &'static [Reg],
}

/// A module's declarations, in the form that its functions are lowered against.
#[derive(Debug)]
pub struct Environment<'m> {
    pub(crate) module: &'m ModuleInfo,
    pub(crate) layout: Layout,
    pub(crate) options: Options,
    pub(crate) types: LoweredTypes,
}

/// What an [`Environment`] has worked out about each type. It borrows nothing, and clones are cheap.
#[derive(Debug, Clone)]
pub struct LoweredTypes {
    /// That of a struct or an array is empty.
    signatures: Arc<[Signature]>,
    /// That of a function is empty unless it is a tag's.
    objects: Arc<[ObjectLayout]>,
    /// How many supertypes each has.
    pub(crate) depths: Arc<[u32]>,
    pub(crate) may_share_table: bool,
}

/// A function type in Low IR's terms.
#[derive(Debug)]
pub(crate) struct Signature {
    pub params: ValueList,
    pub results: ValueList,
    /// Both, if the decoder can type a call by itself.
    numbers: Option<(Numbers, Numbers)>,
}

/// Parameters or results, and where they travel.
#[derive(Debug)]
pub(crate) struct ValueList {
    pub sorts: Box<[Sort]>,
    /// Those that have a register, in order.
    pub in_registers: Box<[Param]>,
    registers: Registers,
}

impl ValueList {
    fn new(types: &[ValType], registers: Registers, module: &ModuleInfo) -> Self {
        let sorts = types.iter().map(|&ty| Sort::of(ty, module)).collect();
        let mut list = ValueList { sorts, in_registers: Box::new([]), registers };
        list.in_registers = list
            .places()
            .filter_map(|(sort, place)| Some(Param::in_reg(sort.ty(), place.ok()?)))
            .collect();
        list
    }

    /// Where each value goes: a register, or else an offset in the overflow area.
    pub fn places(&self) -> impl Iterator<Item = (Sort, Result<Reg, i32>)> {
        let (mut ints, mut floats) = (self.registers.ints.iter(), self.registers.floats.iter());
        let mut offsets = (0..).step_by(CELL_SIZE as usize);
        self.sorts.iter().map(move |&sort| {
            let reg = if sort.ty().is_int() { ints.next() } else { floats.next() };
            (sort, reg.copied().ok_or_else(|| offsets.next().unwrap_or(0)))
        })
    }

    #[inline]
    pub fn overflows(&self) -> bool {
        self.in_registers.len() < self.sorts.len()
    }
}

impl<'m> Environment<'m> {
    pub(crate) fn with_registers(
        module: &'m ModuleInfo,
        options: Options,
        for_params: Registers,
        for_results: Registers,
    ) -> Self {
        let (mut signatures, mut objects, mut depths) = (Vec::new(), Vec::new(), Vec::new());
        for ty in &module.types {
            let (params, results, object) = match &ty.composite_type.inner {
                CompositeInnerType::Func(ty) => {
                    (ty.params(), ty.results(), ObjectLayout::default())
                }
                _ => (&[][..], &[][..], ObjectLayout::of(ty)),
            };
            let is_function = matches!(ty.composite_type.inner, CompositeInnerType::Func(_));
            signatures.push(Signature {
                params: ValueList::new(params, for_params, module),
                results: ValueList::new(results, for_results, module),
                numbers: Numbers::of(params).zip(Numbers::of(results)).filter(|_| is_function),
            });
            objects.push(object);
            let supertype = ty.supertype_idxs.first().and_then(|index| index.as_module_index());
            depths.push(supertype.map_or(0, |index| depths[index as usize] + 1));
        }
        for &index in &module.tags {
            if objects[index as usize].size == 0 {
                objects[index as usize] = ObjectLayout::of(&module.types[index as usize]);
            }
        }
        let (signatures, objects, depths) = (signatures.into(), objects.into(), depths.into());
        let may_share_table = options.shares_tables && module.may_share_table();
        Self::with_types(
            module,
            options,
            LoweredTypes { signatures, objects, depths, may_share_table },
        )
    }

    /// The part that takes time to make.
    pub fn into_types(self) -> LoweredTypes {
        self.types
    }

    /// The environment of `module` again, in constant time, from [its types](Self::into_types).
    pub fn with_types(module: &'m ModuleInfo, options: Options, types: LoweredTypes) -> Self {
        Environment { module, layout: Layout::new(module), options, types }
    }

    pub(crate) fn object(&self, type_index: u32) -> &ObjectLayout {
        &self.types.objects[type_index as usize]
    }

    #[inline]
    pub(crate) fn sort(&self, ty: ValType) -> Sort {
        Sort::of(ty, self.module)
    }

    /// That of a field of a struct, or of the elements of an array.
    pub(crate) fn field_sort(&self, type_index: u32, field: u32) -> Sort {
        let field = match &self.module.types[type_index as usize].composite_type.inner {
            CompositeInnerType::Struct(ty) => ty.fields[field as usize],
            CompositeInnerType::Array(ty) => ty.0,
            _ => unreachable!("the operator has been validated"),
        };
        self.sort(field.element_type.unpack())
    }

    pub(crate) fn memory_style(&self, memory: u32) -> MemoryStyle {
        MemoryStyle::of(&self.module.memories[memory as usize], self.options.explicit_bounds_checks)
    }

    /// The least size of memory 0, if its accesses are [clamped](Options::clamp). The context must then make each access from
    /// its base fault if its index is past the memory's end. All have offsets well within [`MEMORY_GUARD`].
    pub fn clamped_memory(&self) -> Option<u64> {
        let ty = self.module.memories.first().filter(|ty| self.options.clamp(ty))?;
        Some(ty.initial.saturating_mul(ty.page_size().into()))
    }

    /// An access to memory 0 needs nothing but its index if its offset is under this.
    pub(crate) fn plain_offsets(&self) -> u64 {
        match self.module.memories.first().map(|_| self.memory_style(0)) {
            Some(MemoryStyle::Guarded) => 1 << 31,
            _ => self.clamped_memory().map_or(0, |_| MEMORY_GUARD / 2),
        }
    }

    /// Whether copies and fills go to routines. With fuel they must be paid for by the byte, which only a builtin can do.
    pub(crate) fn uses_routines(&self) -> bool {
        self.options.routines && !self.options.fuel
    }

    pub(crate) fn memory_index_type(&self, memory: u32) -> Type {
        lower_type(self.module.memories[memory as usize].index_type())
    }

    pub(crate) fn table_index_type(&self, table: u32) -> Type {
        lower_type(self.module.tables[table as usize].index_type())
    }

    #[inline]
    pub(crate) fn signature(&self, type_index: u32) -> &Signature {
        &self.types.signatures[type_index as usize]
    }

    #[inline(always)]
    pub(crate) fn sorts_of<'a>(&'a self, carried: &'a Carried) -> &'a [Sort] {
        match carried {
            Carried::Nothing => &[],
            Carried::One(sort) => std::slice::from_ref(sort),
            Carried::Params(index) => &self.signature(*index).params.sorts,
            Carried::Results(index) => &self.signature(*index).results.sorts,
        }
    }

    /// The parameters and results of a type, if it exists, is a function's and has only a few numbers for them.
    #[inline]
    pub(crate) fn numbers_of_type(&self, type_index: u32) -> Option<(Numbers, Numbers)> {
        self.types.signatures.get(type_index as usize)?.numbers
    }

    #[inline]
    pub(crate) fn type_of_function(&self, function: u32) -> u32 {
        self.module.functions[function as usize]
    }
}
