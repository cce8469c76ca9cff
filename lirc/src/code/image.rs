//! Linking objects into executable code.

use super::executable::{Executable, Held};
use super::memory::Writable;
use super::object::{Call, Function, Object, Part, field_at};
use super::row::row;
use super::tables::{Index, UNDEFINED};
use crate::error::{Error, IMAGE_LIMIT};
use crate::target::{Machine, Target};

/// A generous guess, given that the expected size is generous too.
const BYTES_PER_SITE: usize = 32;

/// Objects, one after another in the memory that they will run in.
#[derive(Debug)]
pub struct Image {
    memory: Writable,
    length: usize,
    calls: Vec<Call>,
    index: Index,
}

impl Image {
    /// An empty image, with address space for about this many bytes. It grows as needed.
    ///
    /// # Errors
    /// If the memory cannot be mapped.
    pub fn new(expected_size: usize) -> Result<Self, Error> {
        // It is only a guess, so it is no error if that much cannot be had.
        let mut memory =
            Writable::new(expected_size.min(IMAGE_LIMIT)).or_else(|_| Writable::new(0))?;
        // Growing this by steps would touch twice the memory.
        let mut sites = Vec::new();
        drop(sites.try_reserve_exact(memory.bytes().len() / BYTES_PER_SITE));
        Ok(Image {
            memory,
            length: 0,
            calls: Vec::new(),
            index: Index { sites, ..Index::default() },
        })
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// Adds an object's functions. Symbols index a table, so they should be small.
    ///
    /// # Errors
    /// If the image gets too large, or cannot grow. It is then as it was.
    pub fn append(&mut self, object: &Object) -> Result<(), Error> {
        let padding =
            |function: &Function| function.alignment as usize - Target::FUNCTION_ALIGNMENT;
        let most =
            self.length + object.code.len() + object.functions.iter().map(padding).sum::<usize>();
        if most > IMAGE_LIMIT {
            return Err(Error::ImageTooLarge);
        }
        if most > self.memory.bytes().len() {
            self.memory.resize((most + most / 4).min(IMAGE_LIMIT))?;
        }
        self.index.sites.try_reserve(object.sites.len()).map_err(std::io::Error::from)?;
        // So the image is the same, however its functions are shared among objects.
        let (mut rest, mut from) = (Part::whole(object), 0);
        while from < object.code.len() {
            let next = rest.functions.iter().skip(1).find(|function| padding(function) > 0);
            let code =
                &object.code[from..next.map_or(object.code.len(), |next| next.start as usize)];
            let alignment = rest.functions.first().map_or(1, |first| first.alignment as usize);
            let start = self.length.next_multiple_of(alignment);
            self.memory.bytes()[self.length..start].fill(Target::TRAPPING_BYTE);
            self.memory.bytes()[start..][..code.len()].copy_from_slice(code);
            self.length = start + code.len();
            self.list(rest.take_before((from + code.len()) as u32), (start - from) as u32);
            from += code.len();
        }
        Ok(())
    }

    /// Adds a part whose offsets count from `base` to the tables, and resolves what it can of its calls.
    fn list(&mut self, part: Part, base: u32) {
        let index = &mut self.index;
        for function in part.functions {
            let symbol = function.symbol as usize;
            if index.symbols.len() <= symbol {
                index.symbols.resize(symbol + 1, row([UNDEFINED]));
            }
            index.symbols[symbol] = row([base + function.start]);
        }
        index.add(part, base);
        for call in part.calls {
            let call = Call { at: base + call.at, ..*call };
            // Resolving what we can now finds the code still in the cache.
            if self.resolve(call).is_err() {
                self.calls.push(call);
            }
        }
    }

    fn resolve(&mut self, Call { at, symbol }: Call) -> Result<(), u32> {
        let distance = self.index.tables(0).offset(symbol).ok_or(symbol)?.wrapping_sub(at);
        Target::link(field_at(self.memory.bytes(), at), distance.cast_signed());
        Ok(())
    }

    /// Resolves the calls, and makes the code executable and no longer writable.
    ///
    /// # Errors
    /// If a symbol is undefined, or the memory cannot be protected.
    pub fn link(mut self) -> Result<Executable, Error> {
        for call in std::mem::take(&mut self.calls) {
            self.resolve(call).map_err(Error::UndefinedSymbol)?;
        }
        self.memory.resize(self.length)?;
        self.index.sites.shrink_to_fit();
        let (memory, tables) = (self.memory.into_executable()?, Held::Linked(self.index));
        Ok(Executable { memory, length: self.length, tables })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From here, because the code before need not be written.
    #[test]
    fn an_image_has_at_most_a_gibibyte() {
        let (mut image, mut object) = (Image::new(0).unwrap(), Object::default());
        image.length = (1 << 30) - 1;
        object.code.push(0);
        image.append(&object).unwrap();
        assert!(matches!(image.append(&object), Err(Error::ImageTooLarge)));
    }
}
