//! What libraries keep in a store.

use std::any::{Any, TypeId};
use std::ptr;

/// At most one value of each type. There are few, so they are searched in order.
#[derive(Default)]
pub(crate) struct Extensions(Vec<(TypeId, Box<dyn Any + Send + Sync>)>);

impl Extensions {
    #[inline]
    fn position<X: Any>(&self) -> Option<usize> {
        self.0.iter().position(|(ty, _)| *ty == TypeId::of::<X>())
    }

    pub fn get<X: Any>(&self) -> Option<&X> {
        self.0[self.position::<X>()?].1.downcast_ref()
    }

    #[inline]
    pub fn get_or_default<X: Any + Default + Send + Sync>(&mut self) -> &mut X {
        let position = self.position::<X>().unwrap_or_else(|| self.add::<X>());
        // SAFETY: each value lies beside its own type.
        unsafe { &mut *ptr::from_mut(&mut *self.0[position].1).cast() }
    }

    #[cold]
    fn add<X: Any + Default + Send + Sync>(&mut self) -> usize {
        self.0.push((TypeId::of::<X>(), Box::new(X::default())));
        self.0.len() - 1
    }
}
