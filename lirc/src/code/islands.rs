//! Calls in an image that is larger than their reach.
//!
//! Before the oldest unresolved call can lose sight of the end, an *island* goes between two functions. It has a veneer for
//! each symbol that such a call needs, so each call is looked at once.

use std::collections::HashMap;

use super::object::Call;
use super::tables::Tables;
use crate::error::{Error, FUNCTION_LIMIT};
use crate::operand::Veneer;
use crate::target::{Machine, Target};

/// The most code between two islands. The rest of a call's reach is for the veneers.
const SPACING: usize = Target::CALL_REACH / 4 * 3;

const _: () =
    assert!(SPACING > FUNCTION_LIMIT && size_of::<Veneer>() == Target::FUNCTION_ALIGNMENT);

#[derive(Debug, Default)]
pub(super) struct Islands {
    /// Where the last ends.
    end: usize,
    /// Where each veneer starts, and what it leads to.
    veneers: Vec<Call>,
    /// The fields that take a function's address. They reach anywhere, and must not get a veneer's.
    addresses: Vec<Call>,
}

impl Islands {
    /// Whether one must come before code that would end here.
    #[inline]
    pub fn is_due(&self, end: usize) -> bool {
        end - self.end > SPACING
    }

    /// Resolves some calls to a new one at `start`, and gives its end. Nothing is written there until [`link`](Self::link).
    pub fn add(&mut self, code: &mut [u8], start: usize, calls: &[Call]) -> Result<usize, Error> {
        let mut places = HashMap::new();
        self.end = start;
        for &call @ Call { at, symbol } in calls {
            if !Target::is_call(code, at) {
                self.addresses.push(call);
                continue;
            }
            let veneer = *places.entry(symbol).or_insert(self.end as u32);
            if veneer as usize == self.end {
                self.veneers.push(Call { at: veneer, symbol });
                self.end += size_of::<Veneer>();
            }
            Target::link(code, at, (veneer - at).cast_signed()).ok_or(Error::ImageTooLarge)?;
        }
        Ok(self.end)
    }

    /// Writes the veneers and the addresses.
    pub fn link(&self, code: &mut [u8], tables: Tables) -> Result<(), Error> {
        let distance = |Call { at, symbol }| {
            let target = tables.offset(symbol).ok_or(Error::UndefinedSymbol(symbol));
            target.map(|target| target.wrapping_sub(at).cast_signed())
        };
        for &veneer in &self.veneers {
            let bytes = Target::veneer(distance(veneer)?);
            code[veneer.at as usize..][..bytes.len()].copy_from_slice(&bytes);
        }
        self.addresses.iter().try_for_each(|&field| {
            Target::link(code, field.at, distance(field)?).ok_or(Error::ImageTooLarge)
        })
    }
}
