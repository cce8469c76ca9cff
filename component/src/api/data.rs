//! How bindings get from a store's data to what implements their traits.

use std::marker::PhantomData;

/// Names the type that implements the traits of [`bindgen!`](crate::bindgen), which may borrow from the store's data.
pub trait HasData: 'static {
    /// That type.
    type Data<'a>;
}

/// The usual choice: `T` implements them, and the store's data is or has a `T`.
#[derive(Debug)]
pub struct HasSelf<T: ?Sized>(PhantomData<T>);

impl<T: ?Sized + 'static> HasData for HasSelf<T> {
    type Data<'a> = &'a mut T;
}
