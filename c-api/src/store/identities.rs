//! One [`Object`] for each thing in the runtime's store, by whichever way the host comes to it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use lowbeam::{Extern, ExternRef, Func, Global, Memory, Table, Tag};

use crate::object::{Kind, Object};

#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Func(Func),
    /// The address of its bytes, which never move.
    SharedMemory(usize),
    Memory(Memory),
    Table(Table),
    Global(Global),
    Tag(Tag),
    Guest(ExternRef),
}

#[derive(Default)]
pub struct Identities(RefCell<HashMap<Identity, Rc<Object>>>);

impl Identities {
    /// The object lasts as long as the store, as `item` does.
    pub fn of_extern(&self, item: Extern) -> Rc<Object> {
        let identity = match &item {
            Extern::Func(func) => Identity::Func(*func),
            Extern::SharedMemory(memory) => Identity::SharedMemory(memory.data().as_ptr().addr()),
            Extern::Memory(memory) => Identity::Memory(*memory),
            Extern::Table(table) => Identity::Table(*table),
            Extern::Global(global) => Identity::Global(*global),
            Extern::Tag(tag) => Identity::Tag(*tag),
            _ => unreachable!("the runtime has no other kind of item"),
        };
        let mut known = self.0.borrow_mut();
        known.entry(identity).or_insert_with(|| Object::new(Kind::Extern(item))).clone()
    }

    /// The object that has the host info of `object`, if any has.
    ///
    /// Listing one of the guest's keeps it from being collected. So it gets a new `Object` at each crossing, and one of
    /// those is listed only [when it must be](Self::make_info_holder).
    pub fn info_holder(&self, object: &Rc<Object>) -> Option<Rc<Object>> {
        let Kind::Guest(reference) = &object.kind else { return Some(object.clone()) };
        self.0.borrow().get(&Identity::Guest(reference.clone())).cloned()
    }

    pub fn make_info_holder(&self, object: &Rc<Object>) -> Rc<Object> {
        let Kind::Guest(reference) = &object.kind else { return object.clone() };
        let mut known = self.0.borrow_mut();
        known.entry(Identity::Guest(reference.clone())).or_insert_with(|| object.clone()).clone()
    }
}
