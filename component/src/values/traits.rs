//! What a Rust type needs in order to cross a component's edge.
//!
//! It knows nothing of layouts. Those are in the shape, which [`ComponentType::check`] has accepted before any value moves.

use lowbeam::Result;

use super::declared::Declared;
use crate::abi::{Lifter, Lowerer, Place};
use crate::shape::Shape;

/// A Rust type that stands for a type of the component model. [Derive](macro@crate::ComponentType) it for your own.
///
/// | WIT | Rust |
/// |---|---|
/// | `bool`, `u8` to `u64`, `s8` to `s64`, `f32`, `f64`, `char` | The same |
/// | `string` | `String`, `&str`, [`WasmStr`](crate::WasmStr) |
/// | `list<T>` | `Vec<T>`, `&[T]`, [`WasmList<T>`](crate::WasmList) |
/// | `tuple`, `option`, `result` | Tuples, `Option`, `Result`, with `()` where there is no payload |
/// | `record`, `variant`, `enum` | A type with the derives |
/// | `flags` | A type from [`flags!`](crate::flags) |
/// | `own<R>`, `borrow<R>` | [`Resource<R>`](crate::Resource), [`ResourceAny`](crate::ResourceAny) |
pub trait ComponentType: Send + Sync {
    #[doc(hidden)]
    fn check(declared: Declared<'_>) -> Result<()>;
}

/// A type whose values the host can take from a guest.
pub trait Lift: ComponentType + Sized {
    /// `bytes` start with the value.
    #[doc(hidden)]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self>;

    /// `bytes` are all the elements.
    #[doc(hidden)]
    fn lift_all(guest: &mut Lifter<'_>, element: &Shape, bytes: &[u8]) -> Result<Vec<Self>> {
        let mut values = Vec::with_capacity(bytes.len() / element.size);
        for bytes in bytes.chunks_exact(element.size) {
            values.push(Self::lift(guest, element, bytes)?);
        }
        Ok(values)
    }
}

/// A type whose values the host can give to a guest.
///
/// # Safety
///
/// An async call may pause in a guest's `realloc`, and go on on another thread. So whatever an implementation holds while it
/// lowers a part must be `Send`, it must use no thread's variables, and it must lower the parts on the stack that it was
/// called on. The derive does all that.
pub unsafe trait Lower: ComponentType {
    #[doc(hidden)]
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()>;

    #[doc(hidden)]
    fn lower_all(
        values: &[Self],
        guest: &mut Lowerer<'_>,
        element: &Shape,
        start: Place,
    ) -> Result<()>
    where
        Self: Sized,
    {
        let mut all = values.iter().enumerate();
        all.try_for_each(|(index, value)| {
            value.lower(guest, element, start.after(index * element.size))
        })
    }
}

/// A tuple, which stands for all of a function's parameters, or all of its results.
pub trait ComponentNamedList: ComponentType {}

/// Lifts a field, or a case's payload.
#[inline]
pub fn lift_member<T: Lift>(
    guest: &mut Lifter<'_>,
    shape: &Shape,
    index: usize,
    bytes: &[u8],
) -> Result<T> {
    let member = &shape.members[index];
    T::lift(guest, &member.shape, &bytes[member.offset..])
}

/// Lowers a field, or a case with its payload.
#[inline]
pub fn lower_member<T: Lower + ?Sized>(
    value: &T,
    guest: &mut Lowerer<'_>,
    shape: &Shape,
    index: usize,
    place: Place,
) -> Result<()> {
    if shape.form.has_cases() {
        guest.head(shape, place, index as u64);
    }
    let member = &shape.members[index];
    value.lower(guest, &member.shape, place.after(member.offset))
}
