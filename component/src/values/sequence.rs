//! Strings, lists, and the pointers that hold those or any other value.

use std::borrow::Cow;
use std::sync::Arc;

use lowbeam::Result;

use super::declared::Declared;
use super::traits::{ComponentType, Lift, Lower};
use crate::abi::{Lifter, Lowerer, Place};
use crate::shape::{Form, Shape};

impl ComponentType for str {
    fn check(declared: Declared<'_>) -> Result<()> {
        declared.is(Form::String)
    }
}

// SAFETY: it holds only itself.
unsafe impl Lower for str {
    #[inline]
    fn lower(&self, guest: &mut Lowerer<'_>, _: &Shape, place: Place) -> Result<()> {
        guest.string(place, self)
    }
}

impl Lift for String {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, _: &Shape, bytes: &[u8]) -> Result<Self> {
        guest.string(bytes)
    }
}

impl<T: ComponentType> ComponentType for [T] {
    fn check(declared: Declared<'_>) -> Result<()> {
        declared.has(Form::List, &[("", T::check)])
    }
}

// SAFETY: it holds only itself.
unsafe impl<T: Lower> Lower for [T] {
    #[inline]
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        let start = guest.list(shape, place, self.len())?;
        T::lower_all(self, guest, shape.element(), start)
    }
}

impl<T: Lift> Lift for Vec<T> {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        let bytes = guest.elements::<T>(shape, bytes)?;
        T::lift_all(guest, shape.element(), bytes)
    }
}

macro_rules! pointers {
    ($([$($generics:tt)*] $pointer:ty => $target:ty,)*) => {$(
        impl<$($generics)*> ComponentType for $pointer where $target: ComponentType, Self: Send + Sync {
            fn check(declared: Declared<'_>) -> Result<()> {
                <$target>::check(declared)
            }
        }

        // SAFETY: it holds only itself.
        unsafe impl<$($generics)*> Lower for $pointer where $target: Lower, Self: Send + Sync {
            #[inline]
            fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
                <$target>::lower(self, guest, shape, place)
            }
        }
    )*};
}

pointers! {
    [] String => str,
    [] Cow<'_, str> => str,
    [T] Vec<T> => [T],
    [T: Clone] Cow<'_, [T]> => [T],
    [T: ?Sized] &T => T,
    [T: ?Sized] Box<T> => T,
    [T: ?Sized] Arc<T> => T,
}

macro_rules! converted {
    ($([$($generics:tt)*] $pointer:ty: $owner:ty,)*) => {$(
        impl<$($generics)*> Lift for $pointer {
            fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
                guest.allocate(size_of::<$owner>())?;
                <$owner>::lift(guest, shape, bytes).map(Self::from)
            }
        }
    )*};
}

converted! {
    [] Box<str>: String,
    [] Arc<str>: String,
    [T: Lift] Box<[T]>: Vec<T>,
    [T: Lift] Arc<[T]>: Vec<T>,
    [T: Lift] Box<T>: T,
    [T: Lift] Arc<T>: T,
}
