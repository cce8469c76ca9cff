//! Moving values from one guest straight into another.
//!
//! The host allocates nothing for them, but for one string at a time that changes its encoding. The work has no such bound,
//! since many lists may point at the same bytes. So it costs fuel, and heeds the epoch.

use lowbeam::Result;

use super::check::{self, Pointee};
use super::flat::{Place, Received};
use super::lift::Lifter;
use super::lower::Lowerer;
use super::text::{Text, Units};
use crate::load::Encoding;
use crate::shape::{Form, Shape};
use crate::state::Options;

/// How many values are moved between two charges.
const BATCH: u64 = 4096;

/// Each side has its own shape for a value. The two differ only in the keys of their resources.
pub(crate) struct Transfer<'a, 'b> {
    to: &'a mut Lowerer<'b>,
    from: &'a Options,
    received: &'a Received,
    /// One for each value, and one for every 8 bytes that are copied, as in `memory.copy`.
    owed: u64,
}

impl<'a, 'b> Transfer<'a, 'b> {
    /// Moves a whole tuple. Each pair has the source's first.
    pub fn tuple(
        (from, received): (&'a Options, &'a Received),
        (to, place): (&'a mut Lowerer<'b>, Place),
        shapes: (&Shape, &Shape),
    ) -> Result<()> {
        let mut transfer = Transfer { to, from, received, owed: 0 };
        transfer.value(shapes, (received.place, place))?;
        transfer.to.store.charge(transfer.owed)
    }

    #[inline]
    fn owe(&mut self, fuel: u64) -> Result<()> {
        self.owed += fuel;
        if self.owed < BATCH {
            Ok(())
        } else {
            self.to.store.charge(std::mem::take(&mut self.owed))
        }
    }

    /// The source's memory, and its bytes from a place on.
    #[inline]
    fn source(&mut self, place: Place) -> (&[u8], &[u8]) {
        let memory = &*self.to.store.memory(self.from).0;
        (memory, self.received.at(place, memory))
    }

    fn value(
        &mut self,
        (shape, theirs): (&Shape, &Shape),
        (from, to): (Place, Place),
    ) -> Result<()> {
        self.owe(1)?;
        match shape.form {
            Form::String => self.string(from, to),
            Form::List => self.list((shape, theirs), (from, to)),
            Form::Own | Form::Borrow => {
                let index = (shape.head_of(self.source(from).1) as u32).to_le_bytes();
                let (_, rep) = Lifter::new(self.to.store, self.from).handle(shape, &index)?;
                self.to.handle(theirs, to, rep)
            }
            form if form.has_fields() => (0..shape.members.len())
                .try_for_each(|field| self.member((shape, theirs), field, (from, to))),
            form => {
                let head = shape.head_of(self.source(from).1);
                let head = match form {
                    Form::Bool => (head != 0).into(),
                    Form::Char => check::character(head)?.into(),
                    Form::Flags => check::flags(shape, head).into(),
                    _ if form.has_cases() => check::case(shape, head)? as u64,
                    _ => head,
                };
                self.to.head(shape, to, head);
                if form.has_cases() {
                    self.member((shape, theirs), head as usize, (from, to))
                } else {
                    Ok(())
                }
            }
        }
    }

    #[inline]
    fn member(
        &mut self,
        shapes: (&Shape, &Shape),
        index: usize,
        (from, to): (Place, Place),
    ) -> Result<()> {
        let (own, theirs) = (&shapes.0.members[index], &shapes.1.members[index]);
        self.value((&own.shape, &theirs.shape), (from.after(own.offset), to.after(own.offset)))
    }

    fn list(
        &mut self,
        (shape, theirs): (&Shape, &Shape),
        (from, to): (Place, Place),
    ) -> Result<()> {
        let (element, (memory, bytes)) = (shape.element(), self.source(from));
        let range = check::list(element, bytes, memory.len())?;
        let to = self.to.list(shape, to, range.len() / element.size)?;
        if element.is_plain {
            return self.copy(range.start, to.offset, range.len());
        }
        (0..range.len()).step_by(element.size).try_for_each(|offset| {
            let places = (Place::in_memory(range.start + offset), to.after(offset));
            self.value((element, theirs.element()), places)
        })
    }

    fn copy(&mut self, from: usize, to: usize, size: usize) -> Result<()> {
        self.to.store.copy((self.to.options, to), (self.from, from), size)?;
        self.owe(size as u64 / 8)
    }

    fn string(&mut self, from: Place, to: Place) -> Result<()> {
        let (encoding, target) = (self.from.encoding, self.to.options.encoding);
        let (memory, bytes) = self.source(from);
        let text = Text::find(encoding, bytes, memory.len())?;
        let size = text.range.len();
        if let (Units::Utf8, Encoding::Utf8)
        | (Units::Utf16 | Units::TaggedUtf16, Encoding::Utf16)
        | (Units::Latin1, Encoding::Compact) = (text.units, target)
        {
            text.validate(memory)?;
            let start = self.to.realloc(Pointee::String, (0, 0), target.alignment(), size)?;
            self.to.pair(to, start, text.count());
            return self.copy(text.range.start, start, size);
        }
        let mut lifter = Lifter::new(self.to.store, self.from);
        lifter.allocate(text.decoded_size(lifter.memory))?;
        let decoded = text.decode(lifter.memory)?.into_owned();
        self.to.transcode(to, &decoded, text.units, text.count())?;
        self.owe(size as u64)
    }
}
