//! Tuples, options and results.

use lowbeam::Result;

use super::declared::Declared;
use super::traits::{ComponentNamedList, ComponentType, Lift, Lower, lift_member, lower_member};
use crate::abi::{Lifter, Lowerer, Place};
use crate::shape::{Form, Shape};

/// Takes the members that are done, and then those to come.
macro_rules! tuples {
    ([$($done:tt)*] $next:ident $index:tt $($rest:tt)*) => {
        tuples!([$($done)*]);
        tuples!([$($done)* $next $index] $($rest)*);
    };
    ([$($ty:ident $index:tt)*]) => {
        impl<$($ty: ComponentType),*> ComponentType for ($($ty,)*) {
            fn check(declared: Declared<'_>) -> Result<()> {
                declared.has(Form::Tuple, &[$(("", $ty::check)),*])
            }
        }

        impl<$($ty: ComponentType),*> ComponentNamedList for ($($ty,)*) {}

        #[allow(unused_variables)]
        impl<$($ty: Lift),*> Lift for ($($ty,)*) {
            #[inline]
            fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
                Ok(($(lift_member::<$ty>(guest, shape, $index, bytes)?,)*))
            }
        }

        #[allow(unused_variables)]
        // SAFETY: it holds only itself.
        unsafe impl<$($ty: Lower),*> Lower for ($($ty,)*) {
            #[inline]
            fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
                $(lower_member(&self.$index, guest, shape, $index, place)?;)*
                Ok(())
            }
        }
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11 M 12 N 13 O 14 P 15 Q 16 R 17 S 18 T 19);

impl<T: ComponentType> ComponentType for Option<T> {
    fn check(declared: Declared<'_>) -> Result<()> {
        declared.has(Form::Option, &[("", <()>::check), ("", T::check)])
    }
}

impl<T: Lift> Lift for Option<T> {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        match guest.case(shape, bytes)? {
            0 => Ok(None),
            _ => lift_member(guest, shape, 1, bytes).map(Some),
        }
    }
}

// SAFETY: it holds only itself.
unsafe impl<T: Lower> Lower for Option<T> {
    #[inline]
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        match self {
            None => lower_member(&(), guest, shape, 0, place),
            Some(value) => lower_member(value, guest, shape, 1, place),
        }
    }
}

impl<T: ComponentType, E: ComponentType> ComponentType for Result<T, E> {
    fn check(declared: Declared<'_>) -> Result<()> {
        declared.has(Form::Result, &[("", T::check), ("", E::check)])
    }
}

impl<T: Lift, E: Lift> Lift for Result<T, E> {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        match guest.case(shape, bytes)? {
            0 => lift_member(guest, shape, 0, bytes).map(Ok),
            _ => lift_member(guest, shape, 1, bytes).map(Err),
        }
    }
}

// SAFETY: it holds only itself.
unsafe impl<T: Lower, E: Lower> Lower for Result<T, E> {
    #[inline]
    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        match self {
            Ok(value) => lower_member(value, guest, shape, 0, place),
            Err(error) => lower_member(error, guest, shape, 1, place),
        }
    }
}
