//! Making, reading and writing structs and arrays.

use super::body::Body;
use super::kind::Storage;
use super::{Feature, Kind, Type, patterns};

impl Body<'_> {
    /// The operands are live across the allocation, and across any that they make themselves.
    pub fn allocate(&mut self, kind: Kind, depth: usize) {
        let index = match kind {
            Kind::Struct(index) => self.program.style.heap.subtype(self.random, index),
            _ => return self.apply(patterns::new_arrays(kind), Type::exact(kind), depth),
        };
        let fields = self.program.style.heap.structs[index].fields.clone();
        for field in &fields {
            let depth = self.random.few(if fields.len() > 4 { depth.min(1) } else { depth });
            self.expression(Type::exact(field.storage.kind()), depth);
        }
        emit!(self, "struct.new {}", Kind::Struct(index).name());
    }

    /// Looks at an object that a faulty collector would have freed, and its cell reused.
    pub fn survive(&mut self) {
        let ty = Type::exact(self.program.style.heap.object(self.random));
        if self.has(Feature::Exceptions) && self.random.percent(30) {
            self.expand(patterns::THROWN_SURVIVOR, ty, 0);
        } else {
            self.apply(patterns::SURVIVORS, ty, 0);
        }
        self.observe(ty);
    }

    /// Reads a field or an element that holds a `kind`.
    pub fn read_object(&mut self, kind: Kind, depth: usize) {
        let heap = &self.program.style.heap;
        let fields = heap.structs.iter().enumerate().flat_map(|(index, definition)| {
            let fields = definition.fields.iter().enumerate();
            fields.filter(|(_, field)| field.storage.kind() == kind).map(move |(at, _)| (index, at))
        });
        let field = self.random.pick_any(fields).filter(|_| self.random.percent(60));
        let storages = heap.storages.iter().copied().filter(|storage| storage.kind() == kind);
        if let Some((index, field)) = field {
            self.expression(Type::exact(Kind::Struct(index)), depth);
            self.get_field(index, field);
        } else {
            let storage = self.random.pick_any(storages).expect("an array type holds it");
            self.apply(patterns::ARRAY_INDICES, Type::exact(Kind::Array(storage)), depth);
            self.get_element(storage);
        }
    }

    /// Replaces an object with one of the values in it.
    pub fn look_into(&mut self, kind: Kind) -> Kind {
        match kind {
            Kind::Struct(index) => {
                let field = self.random.below(self.program.style.heap.structs[index].fields.len());
                self.get_field(index, field)
            }
            Kind::Array(storage) => {
                emit!(self, "i32.const {}", self.random.below(8));
                self.get_element(storage)
            }
            _ => kind,
        }
    }

    pub fn set_field(&mut self, index: usize, depth: usize) {
        let fields = self.program.style.heap.structs[index].fields.iter().copied().enumerate();
        let mutable = self.random.pick_any(fields.filter(|(_, field)| field.mutable));
        let (position, field) = mutable.expect("the first field is mutable");
        self.expression(Type::exact(Kind::Struct(index)), depth.min(2));
        self.expression(Type::exact(field.storage.kind()), depth);
        emit!(self, "struct.set {} {position}", Kind::Struct(index).name());
    }

    fn get_field(&mut self, index: usize, field: usize) -> Kind {
        let storage = self.program.style.heap.structs[index].fields[field].storage;
        emit!(self, "struct.get{} {} {field}", self.extension(storage), Kind::Struct(index).name());
        storage.kind()
    }

    fn get_element(&mut self, storage: Storage) -> Kind {
        emit!(self, "array.get{} {}", self.extension(storage), Kind::Array(storage).name());
        storage.kind()
    }

    fn extension(&mut self, storage: Storage) -> &'static str {
        if storage.is_packed() { self.random.pick(&["_s", "_u"]) } else { "" }
    }

    /// A type below `anyref`, for a test or a cast.
    pub fn cast_target(&mut self) -> String {
        let target = match self.random.percent(60) {
            true => self.program.style.heap.object(self.random).name(),
            false => self.random.pick(&["any", "eq", "i31", "struct", "array", "none"]).to_owned(),
        };
        format!("(ref {} {target})", self.random.pick(&["", "", "null"]))
    }
}
