//! Between core values and the layout in memory.
//!
//! A core value is its bits, with zeros above. So the cases of a variant can share one whatever their types: the reader
//! takes as many bits as its own type has.

use std::ops::Deref;

use lowbeam::Result;

use super::check::{self, Pointee};
use crate::shape::{Form, MAX_FLAT_PARAMS, Shape};

/// Room for any value that is passed as core values.
pub(super) type Flat = [u8; 8 * MAX_FLAT_PARAMS];

/// Where a value is: in a guest's memory, or in the buffer that stands for core values.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub(super) is_flat: bool,
    pub(super) offset: usize,
}

impl Place {
    pub(super) const FLAT: Place = Place { is_flat: true, offset: 0 };

    #[inline]
    pub(super) fn in_memory(offset: usize) -> Place {
        Place { is_flat: false, offset }
    }

    #[inline]
    pub(crate) fn after(self, bytes: usize) -> Place {
        Place { offset: self.offset + bytes, ..self }
    }
}

/// The arguments or the results of a core function.
#[derive(Default)]
pub(crate) struct CoreValues {
    values: [u64; MAX_FLAT_PARAMS],
    count: usize,
}

impl CoreValues {
    #[inline]
    pub(super) fn push(&mut self, value: u64) {
        self.values[self.count] = value;
        self.count += 1;
    }

    /// Appends a value that has been lowered, and so is valid.
    pub(super) fn flatten(&mut self, shape: &Shape, bytes: &[u8]) {
        match shape.form {
            Form::S8 => self.push((shape.head_of(bytes) as i8 as u32).into()),
            Form::S16 => self.push((shape.head_of(bytes) as i16 as u32).into()),
            Form::String | Form::List => {
                let (start, length) = check::pair(bytes);
                self.push(start.into());
                self.push(length.into());
            }
            form if form.has_fields() => {
                for field in &shape.members {
                    self.flatten(&field.shape, &bytes[field.offset..]);
                }
            }
            form if form.has_cases() => {
                let (discriminant, end) = (shape.head_of(bytes), self.count + shape.flat_count);
                let case = &shape.members[discriminant as usize];
                self.push(discriminant);
                self.flatten(&case.shape, &bytes[case.offset..]);
                // What the case does not use stays zero.
                self.count = end;
            }
            _ => self.push(shape.head_of(bytes)),
        }
    }
}

impl Deref for CoreValues {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        &self.values[..self.count]
    }
}

/// Checks only what would be lost: all 32 bits of a `bool` or a discriminant count.
fn unflatten(shape: &Shape, values: &[u64], bytes: &mut [u8]) -> Result<()> {
    match shape.form {
        Form::Bool => bytes[0] = (values[0] as u32 != 0).into(),
        Form::String | Form::List => {
            let both = u64::from(values[0] as u32) | values[1] << 32;
            bytes[..8].copy_from_slice(&both.to_le_bytes());
        }
        form if form.has_fields() => {
            let mut rest = values;
            for field in &shape.members {
                unflatten(&field.shape, rest, &mut bytes[field.offset..])?;
                rest = &rest[field.shape.flat_count..];
            }
        }
        form if form.has_cases() => {
            let case = &shape.members[check::case(shape, (values[0] as u32).into())?];
            shape.set_head(bytes, values[0]);
            unflatten(&case.shape, &values[1..], &mut bytes[case.offset..])?;
        }
        _ => shape.set_head(bytes, values[0]),
    }
    Ok(())
}

/// The arguments or the results that a guest has given. Only their place has been checked.
pub(crate) struct Received {
    flat: Flat,
    pub(super) place: Place,
}

impl Received {
    /// The first of `values` is a pointer if the tuple would take more than `most`.
    #[inline]
    pub fn new(tuple: &Shape, most: usize, values: &[u64], memory: &[u8]) -> Result<Self> {
        let mut received = Received { flat: [0; _], place: Place::FLAT };
        if tuple.flat_count <= most {
            unflatten(tuple, values, &mut received.flat)?;
        } else {
            let (start, size) = (values[0] as u32, tuple.size as u64);
            let range = Pointee::Values.range(start, size, tuple.alignment, memory.len())?;
            received.place = Place::in_memory(range.start);
        }
        Ok(received)
    }

    /// The bytes from a place on.
    #[inline]
    pub(super) fn at<'a>(&'a self, place: Place, memory: &'a [u8]) -> &'a [u8] {
        &(if place.is_flat { &self.flat } else { memory })[place.offset..]
    }

    /// The bytes that start with the tuple.
    #[inline]
    pub fn bytes<'a>(&'a self, memory: &'a [u8]) -> &'a [u8] {
        self.at(self.place, memory)
    }
}
