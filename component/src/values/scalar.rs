//! Numbers, `bool` and `char`.

use lowbeam::Result;

use super::declared::Declared;
use super::traits::{ComponentType, Lift, Lower};
use crate::abi::{Lifter, Lowerer, Place};
use crate::shape::{Form, Shape};

const _: () = assert!(cfg!(target_endian = "little"), "lists of numbers are copied as they are");

macro_rules! forms {
    ($($ty:ty: $form:ident),*) => {$(
        impl ComponentType for $ty {
            fn check(declared: Declared<'_>) -> Result<()> {
                declared.is(Form::$form)
            }
        }
    )*};
}

macro_rules! numbers {
    ($($ty:ty: $form:ident),*) => {$(
        forms!($ty: $form);

        impl Lift for $ty {
            #[inline]
            fn lift(_: &mut Lifter<'_>, _: &Shape, bytes: &[u8]) -> Result<Self> {
                Ok(bytemuck::pod_read_unaligned(&bytes[..size_of::<Self>()]))
            }

            fn lift_all(_: &mut Lifter<'_>, _: &Shape, bytes: &[u8]) -> Result<Vec<Self>> {
                // A memory starts on a page, and the list's own alignment has been checked.
                Ok(bytemuck::cast_slice(bytes).to_vec())
            }
        }

        // SAFETY: it has no parts.
        unsafe impl Lower for $ty {
            #[inline]
            fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
                Self::lower_all(std::slice::from_ref(self), guest, shape, place)
            }

            #[inline]
            fn lower_all(values: &[Self], guest: &mut Lowerer<'_>, _: &Shape, start: Place) -> Result<()> {
                guest.at(start)[..size_of_val(values)].copy_from_slice(bytemuck::cast_slice(values));
                Ok(())
            }
        }
    )*};
}

numbers!(i8: S8, u8: U8, i16: S16, u16: U16, i32: S32, u32: U32, i64: S64, u64: U64, f32: Float32, f64: Float64);
forms!(bool: Bool, char: Char);

impl Lift for bool {
    #[inline]
    fn lift(_: &mut Lifter<'_>, _: &Shape, bytes: &[u8]) -> Result<Self> {
        Ok(bytes[0] != 0)
    }
}

impl Lift for char {
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Self> {
        guest.character(shape, bytes)
    }
}

macro_rules! widened {
    ($($ty:ty),*) => {$(
        // SAFETY: it has no parts.
        unsafe impl Lower for $ty {
            #[inline]
            fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
                guest.head(shape, place, (*self).into());
                Ok(())
            }
        }
    )*};
}

widened!(bool, char);
