//! The struct and array types of a program.

use super::kind::Storage;
use super::{Feature, Features, Kind, Random};
use crate::value;

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub storage: Storage,
    pub mutable: bool,
}

pub(super) struct Struct {
    parent: Option<usize>,
    /// The inherited ones come first.
    pub fields: Vec<Field>,
}

/// Empty in a program without GC.
#[derive(Default)]
pub(super) struct Heap {
    /// The first is a supertype of all, and its first field is an `i32`.
    pub structs: Vec<Struct>,
    /// There is an array type for each.
    pub storages: Vec<Storage>,
}

impl Heap {
    pub fn new(random: &mut Random, features: Features) -> Self {
        use value::Kind::*;
        if !features.has(Feature::Gc) {
            return Self::default();
        }
        let mut storages = vec![Storage::I8, Storage::I16];
        storages.extend([I32, I64, F32, F64, AnyRef, FuncRef, ExternRef].map(Storage::Whole));
        storages.extend(features.has(Feature::Simd).then_some(Storage::Whole(V128)));
        storages.extend(features.has(Feature::Exceptions).then_some(Storage::Whole(ExnRef)));

        let mut structs: Vec<Struct> = Vec::new();
        for index in 0..random.pick(&[2, 4, 4, 7, 14]) {
            let parent = (index > 0).then(|| match random.percent(75) {
                true => index - 1,
                false => random.below(index),
            });
            let first = Field { storage: Storage::Whole(I32), mutable: true };
            let mut fields = parent.map_or(vec![first], |parent| structs[parent].fields.clone());
            for _ in 0..random.few(if index < 3 { 7 } else { 2 }) {
                let links = random.percent(25);
                let storage = if links { Storage::Whole(AnyRef) } else { random.pick(&storages) };
                fields.push(Field { storage, mutable: random.percent(75) });
            }
            structs.push(Struct { parent, fields });
        }
        Self { structs, storages }
    }

    pub fn object(&self, random: &mut Random) -> Kind {
        match random.percent(60) {
            true => Kind::Struct(random.below(self.structs.len())),
            false => Kind::Array(random.pick(&self.storages)),
        }
    }

    /// The struct type `ancestor` or one below it.
    pub fn subtype(&self, random: &mut Random, ancestor: usize) -> usize {
        let descends = |&index: &usize| {
            std::iter::successors(Some(index), |&at| self.structs[at].parent)
                .any(|at| at == ancestor)
        };
        random.pick_any((0..self.structs.len()).filter(descends)).unwrap_or(ancestor)
    }

    /// Outside a recursion group, siblings with equal fields are one type.
    pub fn definitions(&self, random: &mut Random) -> String {
        let mut text = String::new();
        for (index, Struct { parent, fields }) in self.structs.iter().enumerate() {
            let is_leaf = self.structs.iter().all(|other| other.parent != Some(index));
            let finality = if is_leaf && random.percent(50) { "final" } else { "" };
            let parent = parent.map(|parent| Kind::Struct(parent).name()).unwrap_or_default();
            let field = |field: &Field| match field.mutable {
                true => format!(" (field (mut {}))", field.storage.name()),
                false => format!(" (field {})", field.storage.name()),
            };
            let (name, fields) = (Kind::Struct(index).name(), fields.iter().map(field));
            let fields: String = fields.collect();
            text += &format!("(type {name} (sub {finality} {parent} (struct{fields})))\n");
        }
        if !text.is_empty() && random.percent(50) {
            text = format!("(rec {text})\n");
        }
        if !self.structs.is_empty() {
            text += "(type $pair (struct (field anyref i64 anyref)))\n";
        }
        for &storage in &self.storages {
            let name = Kind::Array(storage).name();
            text += &format!("(type {name} (array (mut {})))\n", storage.name());
        }
        text
    }
}

/// Turns an `anyref` into a number that depends on what it refers to.
pub(super) const DIGEST: &str = "
    (func $digest (param anyref) (result i64)
      block $array (result arrayref)
        block $struct (result (ref $struct0))
          block $i31 (result i31ref)
            local.get 0
            br_on_cast $i31 anyref (ref i31)
            br_on_cast $struct anyref (ref $struct0)
            br_on_cast $array anyref (ref array)
            ref.is_null i64.extend_i32_u return
          end i31.get_s i64.extend_i32_u return
        end struct.get $struct0 0 i64.extend_i32_u return
      end array.len i64.extend_i32_u)\n";
