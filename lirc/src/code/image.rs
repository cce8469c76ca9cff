//! Linking objects into executable code.

use super::executable::{Executable, Held};
use super::islands::Islands;
use super::memory::Writable;
use super::object::{Call, Function, Object, Part};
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
    /// Those that are not resolved.
    calls: Vec<Call>,
    islands: Islands,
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
            islands: Islands::default(),
            index: Index { sites, ..Index::default() },
        })
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// Adds an object's functions. Symbols index a table, so they should be small.
    ///
    /// # Errors
    /// If the image gets too large, or cannot grow. It is then as it was, unless it has more code than one call
    /// reaches. Such an image must be dropped.
    pub fn append(&mut self, object: &Object) -> Result<(), Error> {
        let padding =
            |function: &Function| function.alignment as usize - Target::FUNCTION_ALIGNMENT;
        let most =
            self.length + object.code.len() + object.functions.iter().map(padding).sum::<usize>();
        let may_need_island = self.islands.is_due(most);
        self.reserve(most)?;
        self.index.sites.try_reserve(object.sites.len()).map_err(std::io::Error::from)?;
        // So the image is the same, however its functions are shared among objects.
        let (mut rest, mut from, first) = (Part::whole(object), 0, self.length);
        while from < object.code.len() {
            let is_apart = |function: &&Function| may_need_island || padding(function) > 0;
            let next = rest.functions.iter().skip(1).find(is_apart);
            let code =
                &object.code[from..next.map_or(object.code.len(), |next| next.start as usize)];
            let alignment = rest.functions.first().map_or(1, |first| first.alignment as usize);
            if self.islands.is_due(self.length.next_multiple_of(alignment) + code.len()) {
                self.add_island(most - first - from)?;
            }
            let start = self.length.next_multiple_of(alignment);
            self.memory.bytes()[self.length..start].fill(Target::TRAPPING_BYTE);
            self.memory.bytes()[start..][..code.len()].copy_from_slice(code);
            self.length = start + code.len();
            self.list(rest.take_before((from + code.len()) as u32), (start - from) as u32);
            from += code.len();
        }
        Ok(())
    }

    fn reserve(&mut self, length: usize) -> Result<(), Error> {
        if length > IMAGE_LIMIT {
            return Err(Error::ImageTooLarge);
        }
        if length > self.memory.bytes().len() {
            self.memory.resize((length + length / 4).min(IMAGE_LIMIT))?;
        }
        Ok(())
    }

    /// Resolves the calls so far, if need be to a new island. It leaves room for so many bytes after that.
    #[cold]
    fn add_island(&mut self, room: usize) -> Result<(), Error> {
        self.resolve_all();
        let end = self.islands.add(self.memory.bytes(), self.length, &self.calls)?;
        self.reserve(end + room)?;
        self.length = end;
        self.calls.clear();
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
            if self.resolve(call).is_none() {
                self.calls.push(call);
            }
        }
    }

    /// `None` if the symbol is undefined or out of reach.
    fn resolve(&mut self, Call { at, symbol }: Call) -> Option<()> {
        let distance = self.index.tables(0).offset(symbol)?.wrapping_sub(at);
        Target::link(self.memory.bytes(), at, distance.cast_signed())
    }

    fn resolve_all(&mut self) {
        let mut calls = std::mem::take(&mut self.calls);
        calls.retain(|&call| self.resolve(call).is_none());
        self.calls = calls;
    }

    /// Resolves the calls, and makes the code executable and no longer writable.
    ///
    /// # Errors
    /// If a symbol is undefined, or the memory cannot be protected.
    pub fn link(mut self) -> Result<Executable, Error> {
        self.resolve_all();
        let tables = self.index.tables(0);
        if let Some(call) = self.calls.iter().find(|call| tables.offset(call.symbol).is_none()) {
            return Err(Error::UndefinedSymbol(call.symbol));
        }
        if !self.calls.is_empty() {
            self.add_island(0)?;
        }
        self.islands.link(self.memory.bytes(), self.index.tables(0))?;
        self.memory.resize(self.length)?;
        self.index.sites.shrink_to_fit();
        let (memory, tables) =
            (self.memory.into_executable(self.length)?, Held::Linked(self.index));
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
