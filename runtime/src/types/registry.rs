//! Function, struct and array types, interned so that equal ones have one address in the whole process.
//!
//! Types are equal if they have the same place in equal recursion groups. A group is written so that this
//! is plain equality: an index below its length is one of its own types, and the others go on into a list
//! of the outside types that it mentions, in the order of first mention.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::ptr;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Weak};

use wasm_frontend::module::{self as wasm, CompositeInnerType, ModuleInfo, PackedIndex, SubType};
use wasm_frontend::vm::{Kind, ObjectLayout, TypeInfo};

use super::ValType;
use crate::sync::lock;

/// Every [`TypeInfo`] is the start of one of these.
#[repr(C)]
pub(crate) struct Record {
    pub info: TypeInfo,
    /// What `info` points to.
    ancestors: Vec<usize>,
    pub layout: ObjectLayout,
    /// The offsets of the fields that may refer to the collected heap.
    pub traced: Box<[u32]>,
    group: Weak<Group>,
    index: u32,
}

impl Record {
    fn new(kind: Kind, ancestors: Vec<usize>) -> Self {
        let info = TypeInfo {
            kind,
            depth: ancestors.len() as u32 - 1,
            ancestors: ancestors.as_ptr().expose_provenance(),
        };
        Record {
            info,
            ancestors,
            layout: ObjectLayout::default(),
            traced: [].into(),
            group: Weak::new(),
            index: 0,
        }
    }

    /// The type of the host's data, which no cast to a defined type accepts.
    pub fn of_host_data() -> &'static Record {
        static HOST: LazyLock<Record> = LazyLock::new(|| {
            let mut record = Record::new(Kind::Host, vec![0]);
            // Its type, and a word that tells which data it is.
            record.layout.size = size_of::<[u64; 2]>() as u32;
            record
        });
        &HOST
    }

    /// # Safety
    ///
    /// `address` must be that of a record whose type outlives `'a`.
    #[inline]
    pub unsafe fn at<'a>(address: usize) -> &'a Record {
        // SAFETY: the caller vouches for the address, and a record never changes.
        unsafe { &*ptr::with_exposed_provenance(address) }
    }

    #[inline]
    pub fn address(&self) -> usize {
        ptr::from_ref(self).expose_provenance()
    }

    /// Of an array.
    #[inline]
    pub fn element_size(&self) -> usize {
        self.layout.fields[0].size.bytes() as usize
    }

    /// Panics for the host's data.
    pub fn ty(&self) -> DefinedType {
        DefinedType {
            group: self.group.upgrade().expect("a record is part of its group"),
            index: self.index,
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Definition {
    types: Vec<SubType>,
    outside: Vec<DefinedType>,
}

struct Group {
    definition: Definition,
    hash: u64,
    records: Vec<Record>,
}

type Registry = HashMap<u64, Vec<Weak<Group>>>;

fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);
    lock(&REGISTRY)
}

impl Drop for Group {
    fn drop(&mut self) {
        let mut groups = registry();
        if let Some(alike) = groups.get_mut(&self.hash) {
            alike.retain(|group| group.strong_count() > 0);
            if alike.is_empty() {
                groups.remove(&self.hash);
            }
        }
        drop(groups);
        // A module may chain a million groups, which recursion would not survive.
        let mut released = std::mem::take(&mut self.definition.outside);
        while let Some(ty) = released.pop() {
            if let Some(mut group) = Arc::into_inner(ty.group) {
                released.append(&mut group.definition.outside);
            }
        }
    }
}

impl Definition {
    fn intern(self) -> Arc<Group> {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let hash = HASHER.hash_one(&self);
        // Dropping a group takes the lock, so these must outlive it.
        let candidates: Vec<Arc<Group>>;
        let mut groups = registry();
        let alike = groups.entry(hash).or_default();
        candidates = alike.iter().filter_map(Weak::upgrade).collect();
        if let Some(equal) = candidates.iter().find(|group| group.definition == self) {
            return equal.clone();
        }
        let group =
            Arc::new_cyclic(|group| Group { records: self.records(group), definition: self, hash });
        alike.push(Arc::downgrade(&group));
        group
    }

    fn records(&self, group: &Weak<Group>) -> Vec<Record> {
        let mut records: Vec<Record> = Vec::with_capacity(self.types.len());
        let is_function = |index: PackedIndex| {
            let index = unpack(index) as usize;
            let ty = self
                .types
                .get(index)
                .unwrap_or_else(|| self.outside[index - self.types.len()].definition());
            kind_of(ty) == Kind::Function
        };
        let is_traced = |storage: wasm::StorageType| {
            let Some(ty) = storage.unpack().as_reference_type() else { return false };
            !ty.type_index().map_or(ty.is_func_ref(), is_function)
        };
        for (index, ty) in (0..).zip(&self.types) {
            let inherited = ty.supertype_idxs.first().map_or(&[][..], |&supertype| {
                let supertype = unpack(supertype) as usize;
                let outside = || self.outside[supertype - self.types.len()].record();
                &records.get(supertype).unwrap_or_else(outside).ancestors
            });
            // The list has its full capacity, so its records never move.
            let own = records.as_ptr().wrapping_add(records.len()).expose_provenance();
            let mut record = Record::new(kind_of(ty), [inherited, &[own]].concat());
            record.layout = ObjectLayout::of(ty);
            let fields = record.layout.fields.iter().zip(ObjectLayout::contents(ty));
            record.traced = fields
                .filter(|&(_, storage)| is_traced(storage))
                .map(|(field, _)| field.offset)
                .collect();
            (record.group, record.index) = (group.clone(), index);
            records.push(record);
        }
        records
    }
}

fn kind_of(ty: &SubType) -> Kind {
    match ty.composite_type.inner {
        CompositeInnerType::Struct(_) => Kind::Struct,
        CompositeInnerType::Array(_) => Kind::Array,
        _ => Kind::Function,
    }
}

pub(super) fn unpack(index: PackedIndex) -> u32 {
    index.as_module_index().expect("no other kind of index is made")
}

/// Gives out a group's indices.
pub(super) struct Numbering {
    own: u32,
    outside: Vec<DefinedType>,
    places: HashMap<usize, u32>,
}

impl Numbering {
    fn new(own: u32) -> Self {
        Numbering { own, outside: Vec::new(), places: HashMap::new() }
    }

    fn pack(index: u32) -> PackedIndex {
        PackedIndex::from_module_index(index).expect("a group mentions at most a million types")
    }

    pub fn outside(&mut self, ty: &DefinedType) -> PackedIndex {
        Self::pack(*self.places.entry(ty.address()).or_insert_with(|| {
            self.outside.push(ty.clone());
            self.own + self.outside.len() as u32 - 1
        }))
    }
}

/// The same type with other indices, which are asked for in the order of the text.
fn renumber(ty: &SubType, index: &mut impl FnMut(PackedIndex) -> PackedIndex) -> SubType {
    let mut ty = ty.clone();
    ty.supertype_idxs.iter_mut().for_each(|supertype| *supertype = index(*supertype));
    let mut value = |ty: wasm::ValType| match ty
        .as_reference_type()
        .map(|ty| (ty.is_nullable(), ty.type_index()))
    {
        Some((nullable, Some(referent))) => {
            wasm::RefType::concrete(nullable, index(referent)).into()
        }
        _ => ty,
    };
    let fields = match &mut ty.composite_type.inner {
        CompositeInnerType::Func(func) => {
            let params: Vec<_> = func.params().iter().copied().map(&mut value).collect();
            *func = wasm::FuncType::new(params, func.results().iter().copied().map(&mut value));
            &mut []
        }
        CompositeInnerType::Struct(ty) => &mut ty.fields[..],
        CompositeInnerType::Array(ty) => std::slice::from_mut(&mut ty.0),
        CompositeInnerType::Cont(_) => &mut [],
    };
    for field in fields {
        if let wasm::StorageType::Val(ty) = &mut field.element_type {
            *ty = value(*ty);
        }
    }
    ty
}

/// A function, struct or array type. It is cheap to clone and to compare.
#[derive(Clone)]
pub(crate) struct DefinedType {
    group: Arc<Group>,
    index: u32,
}

impl DefinedType {
    /// The types of a module's type section.
    pub fn of_module(module: &ModuleInfo) -> Box<[DefinedType]> {
        let mut defined: Vec<DefinedType> = Vec::with_capacity(module.types.len());
        for range in &module.type_groups {
            let mut numbering = Numbering::new(range.len() as u32);
            let mut index = |index| match unpack(index).checked_sub(range.start) {
                Some(own) => Numbering::pack(own),
                None => numbering.outside(&defined[unpack(index) as usize]),
            };
            let types =
                range.clone().map(|ty| renumber(&module.types[ty as usize], &mut index)).collect();
            let group = Definition { types, outside: numbering.outside }.intern();
            defined.extend(
                (0..range.len() as u32).map(|index| DefinedType { group: group.clone(), index }),
            );
        }
        defined.into()
    }

    /// A final type with no supertype, in a group of its own.
    pub(super) fn new(inner: impl FnOnce(&mut Numbering) -> CompositeInnerType) -> Self {
        let mut numbering = Numbering::new(1);
        let mut ty = SubType::func(wasm::FuncType::new([], []), false);
        ty.composite_type.inner = inner(&mut numbering);
        DefinedType {
            group: Definition { types: vec![ty], outside: numbering.outside }.intern(),
            index: 0,
        }
    }

    /// The same as one of those, with this finality and supertype, which must suit it.
    pub(super) fn declared(&self, is_final: bool, supertype: Option<&DefinedType>) -> Self {
        let mut numbering = Numbering::new(1);
        // As in a module, the supertype is mentioned first.
        let supertype = supertype.map(|ty| numbering.outside(ty));
        let mut ty = renumber(self.definition(), &mut |index| {
            numbering.outside(&self.resolve(unpack(index)))
        });
        (ty.is_final, ty.supertype_idxs) = (is_final, supertype.into_iter().collect());
        DefinedType {
            group: Definition { types: vec![ty], outside: numbering.outside }.intern(),
            index: 0,
        }
    }

    pub(super) fn supertype(&self) -> Option<DefinedType> {
        self.definition().supertype_idxs.first().map(|&index| self.resolve(unpack(index)))
    }

    #[inline]
    pub fn record(&self) -> &Record {
        &self.group.records[self.index as usize]
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.record().address()
    }

    pub(super) fn definition(&self) -> &SubType {
        &self.group.definition.types[self.index as usize]
    }

    /// The type that an index in its definition stands for.
    pub(super) fn resolve(&self, index: u32) -> DefinedType {
        match (index as usize).checked_sub(self.group.records.len()) {
            Some(outside) => self.group.definition.outside[outside].clone(),
            None => DefinedType { group: self.group.clone(), index },
        }
    }

    /// A value type in its definition.
    pub(super) fn value_type(&self, ty: wasm::ValType) -> ValType {
        ValType::from_wasm(ty, &|index| self.resolve(index))
    }

    /// The type of each field of an object of this type.
    pub fn field_type(&self, index: usize) -> Option<ValType> {
        ObjectLayout::contents(self.definition())
            .nth(index)
            .map(|storage| self.value_type(storage.unpack()))
    }

    /// Whether it is `other` or a subtype of it.
    pub fn matches(&self, other: &DefinedType) -> bool {
        self.record().ancestors.get(other.record().info.depth as usize) == Some(&other.address())
    }
}

impl PartialEq for DefinedType {
    fn eq(&self, other: &Self) -> bool {
        self.address() == other.address()
    }
}

impl Eq for DefinedType {}

impl Hash for DefinedType {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}
