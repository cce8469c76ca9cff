//! Finds the instance of a frame. The runtime names only its module, so this goes by what the host has called.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use lowbeam::{Func, Module};

use crate::instance::InstanceState;
use crate::object::{Kind, Object};

#[derive(Default)]
pub struct Calls {
    instances: RefCell<Vec<Rc<Object>>>,
    /// The instance that defines each function that the host has had as an export.
    definers: RefCell<HashMap<Func, Rc<Object>>>,
    /// The instances that the host's calls in progress have entered, outermost first.
    entered: RefCell<Vec<Option<Rc<Object>>>>,
}

fn state(instance: &Object) -> Option<&InstanceState> {
    if let Kind::Instance(state) = &instance.kind { Some(state) } else { None }
}

/// The one object that all the candidates are.
fn only(mut candidates: impl Iterator<Item = Rc<Object>>) -> Option<Rc<Object>> {
    let first = candidates.next()?;
    candidates.all(|other| Rc::ptr_eq(&first, &other)).then_some(first)
}

impl Calls {
    pub fn add_instance(&self, instance: &Rc<Object>) {
        self.instances.borrow_mut().push(instance.clone());
    }

    pub fn add_export(&self, instance: &Rc<Object>, func: Func) {
        if state(instance).is_some_and(|state| !state.imported.contains(&func)) {
            self.definers.borrow_mut().insert(func, instance.clone());
        }
    }

    pub fn definer(&self, func: &Func) -> Option<Rc<Object>> {
        self.definers.borrow().get(func).cloned()
    }

    /// Runs a call into `instance`. It must not panic.
    pub fn enter<T>(&self, instance: Option<Rc<Object>>, call: impl FnOnce() -> T) -> T {
        self.entered.borrow_mut().push(instance);
        let result = call();
        self.entered.borrow_mut().pop();
        result
    }

    /// The instance of `module` that was entered last, or else one that such an instance imports from, or else the
    /// only one.
    pub fn running_instance(&self, module: &Module) -> Option<Rc<Object>> {
        let fits = |instance: &Rc<Object>| {
            state(instance).is_some_and(|state| Module::same(&state.module, module))
        };
        let (entered, instances) = (self.entered.borrow(), self.instances.borrow());
        let entered = entered.iter().rev().flatten();
        let imported = entered.clone().filter_map(|instance| state(instance));
        let providers =
            imported.flat_map(|state| &state.imported).filter_map(|func| self.definer(func));
        (entered.clone().find(|instance| fits(instance)).cloned())
            .or_else(|| only(providers.filter(fits)))
            .or_else(|| only(instances.iter().filter(|instance| fits(instance)).cloned()))
    }
}
