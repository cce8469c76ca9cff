//! Files, lines and inlined functions.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use addr2line::Context;
use addr2line::gimli::{self, AbbreviationsCacheStrategy};
use wasm_frontend::module::Contents;

use super::FrameSymbol;
use super::metered::{Meter, Metered};

/// For one place. No real program inlines so deep.
const MAX_SYMBOLS: usize = 256;

/// Those that say nothing of places in the code, and may be the largest.
const UNREAD: [&str; 3] = [".debug_loc", ".debug_pub", ".debug_mac"];

/// A module's DWARF, which is parsed as far as the searches need.
pub(crate) struct Dwarf {
    context: Mutex<Context<Metered>>,
    meter: Arc<Meter>,
    code_start: usize,
}

impl Dwarf {
    /// Gives `None` if there is none, or it is too damaged.
    pub fn read<'a>(
        contents: &Contents,
        fetch: impl Fn(Range<usize>) -> Option<Cow<'a, [u8]>>,
    ) -> Option<Dwarf> {
        let (mut bytes, mut sections) = (Vec::new(), Vec::new());
        for (name, place) in &contents.dwarf {
            if !UNREAD.iter().any(|prefix| name.starts_with(prefix)) {
                bytes.try_reserve(place.len()).ok()?;
                sections.push((name.as_str(), bytes.len()..bytes.len() + place.len()));
                bytes.extend_from_slice(&fetch(place.clone())?);
            }
        }
        let meter = (!bytes.is_empty()).then(|| Meter::new(bytes))?;
        let context = meter.search(|| {
            let section = |id: gimli::SectionId| {
                let found = sections.iter().find(|(name, _)| *name == id.name());
                let range = found.map_or(0..0, |(_, range)| range.clone());
                gimli::Result::Ok(Metered { meter: meter.clone(), range })
            };
            let mut dwarf = gimli::Dwarf::load(section).ok()?;
            dwarf.populate_abbreviations_cache(AbbreviationsCacheStrategy::Duplicates);
            Context::from_dwarf(dwarf).ok()
        })?;
        meter.allow_another_reading();
        Some(Dwarf { context: Mutex::new(context), meter, code_start: contents.code_start })
    }

    /// The functions that are active at an offset in the module, innermost first.
    pub fn symbols(&self, offset: usize) -> Option<Vec<FrameSymbol>> {
        let context = &mut *self.context.lock().ok()?;
        self.meter.search(move || {
            let address = offset.checked_sub(self.code_start)? as u64;
            let mut frames = context.find_frames(address).skip_all_loads().ok()?;
            let mut symbols = Vec::new();
            while let Some(frame) = frames.next().ok()? {
                let name = frame
                    .function
                    .and_then(|function| Some(function.raw_name().ok()?.into_owned()));
                let (file, line, column) =
                    frame.location.map_or((None, None, None), |at| (at.file, at.line, at.column));
                let (file, column) = (file.map(str::to_owned), column.filter(|&column| column > 0));
                symbols.push(FrameSymbol { name, file, line, column });
                (symbols.len() <= MAX_SYMBOLS).then_some(())?;
            }
            Some(symbols)
        })
    }
}
