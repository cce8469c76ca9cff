//! Objects on the collected heap, and what they know of their types.

use lowir::{Size, Type};

use crate::module::{CompositeInnerType, StorageType, SubType, ValType};
use crate::types::lower_type;

/// The sizes that objects are rounded up to. A larger object gets whole blocks.
pub const SIZE_CLASSES: [u32; 39] = [
    16, 24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 160, 192, 224, 256, 320, 384,
    448, 512, 640, 768, 896, 1024, 1280, 1536, 1792, 2048, 2560, 3072, 3584, 4096, 5456, 6552,
    8192, 10920,
];

/// Generated code allocates objects up to this size by itself.
pub const MAX_INLINE_SIZE: u32 = 256;

/// The index of the least size class that has room, if there is one.
#[inline]
pub fn size_class(size: u64) -> Option<usize> {
    let class = SIZE_CLASSES.partition_point(|&class| u64::from(class) < size);
    (class < SIZE_CLASSES.len()).then_some(class)
}

/// What generated code needs of a store's heap.
#[derive(Debug)]
#[repr(C)]
pub struct Heap {
    /// The exception that a handler is about to look at, and otherwise null.
    pub exception: u64,
    /// Free space for each size class.
    pub runs: [Run; SIZE_CLASSES.len()],
}

/// What generated code needs of a heap whose objects [move](crate::Options::moving_heap), in place of a [`Heap`].
///
/// A collection may happen in any call or service. The stack maps then list every reference that is still needed, but
/// for the arguments of that call.
#[derive(Debug)]
#[repr(C)]
pub struct MovingHeap {
    /// As in a [`Heap`].
    pub exception: u64,
    /// An object of up to [`MAX_INLINE_SIZE`] may be put at its `next`, if that is below its `end`. It takes a whole
    /// number of words.
    pub free: Run,
    /// The address of the [card](CARD_SIZE) that address zero would have.
    pub cards: usize,
}

/// A [`MovingHeap`] has a byte for each *card* of this many bytes. Code sets it to 1 when it writes a reference there,
/// unless the object was made since the last call or service.
pub const CARD_SIZE: usize = 512;

/// A whole number of free cells of one size. What they hold is arbitrary.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C)]
pub struct Run {
    /// The address of the first.
    pub next: usize,
    /// The address just past the last.
    pub end: usize,
}

/// What the first word of an object or a function points to. Equal types have the same one.
#[derive(Debug)]
#[repr(C)]
pub struct TypeInfo {
    /// What sort of type it is.
    pub kind: Kind,
    /// How many supertypes it has.
    pub depth: u32,
    /// An array of the `TypeInfo`s of those, the most general first, and then of this type.
    pub ancestors: usize,
}

/// A sort of type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
#[allow(missing_docs)]
pub enum Kind {
    Struct,
    Array,
    /// A function, or on the heap an exception whose tag has this type.
    Function,
    /// Data of the host's.
    Host,
}

/// The start of an array, which its elements follow.
#[derive(Debug)]
#[repr(C)]
pub struct Array {
    /// Its [`TypeInfo`].
    pub ty: usize,
    /// The number of elements.
    pub length: u32,
}

/// A field of an object, or the first element of an array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Field {
    /// From the start of the object.
    pub offset: u32,
    /// The type of its value.
    pub ty: Type,
    /// Its size in memory.
    pub size: Size,
}

/// Where an object's fields are. They follow the address of its [`TypeInfo`] in order, so a subtype has
/// them where its supertypes do. An exception has its [tag](super::Layout::tag) before its fields.
#[derive(Debug, Default)]
pub struct ObjectLayout {
    /// An array has one.
    pub fields: Box<[Field]>,
    /// The size of the object, or of an empty array.
    pub size: u32,
}

impl ObjectLayout {
    /// Where an exception has its tag.
    pub const TAG: u32 = 8;

    /// The layout of a struct or an array, or of an exception if this is a function type.
    pub fn of(ty: &SubType) -> Self {
        let is_array = matches!(ty.composite_type.inner, CompositeInnerType::Array(_));
        let start = match ty.composite_type.inner {
            CompositeInnerType::Struct(_) => 8,
            CompositeInnerType::Array(_) => size_of::<Array>() as u32,
            _ => Self::TAG + 8,
        };
        let mut end = start;
        let place = |storage: StorageType| {
            let ty = lower_type(storage.unpack());
            let size = match storage {
                StorageType::I8 => Size::B8,
                StorageType::I16 => Size::B16,
                StorageType::Val(_) => ty.size(),
            };
            let offset = end.next_multiple_of(size.bytes().min(8));
            end = offset + size.bytes();
            Field { offset, ty, size }
        };
        let fields = Self::contents(ty).map(place).collect();
        ObjectLayout { fields, size: if is_array { start } else { end.next_multiple_of(8) } }
    }

    /// The Wasm type of each field.
    pub fn contents(ty: &SubType) -> impl Iterator<Item = StorageType> {
        let (fields, params): (&[_], &[ValType]) = match &ty.composite_type.inner {
            CompositeInnerType::Struct(ty) => (&ty.fields, &[]),
            CompositeInnerType::Array(ty) => (std::slice::from_ref(&ty.0), &[]),
            CompositeInnerType::Func(ty) => (&[], ty.params()),
            CompositeInnerType::Cont(_) => (&[], &[]),
        };
        fields
            .iter()
            .map(|field| field.element_type)
            .chain(params.iter().copied().map(StorageType::Val))
    }
}
