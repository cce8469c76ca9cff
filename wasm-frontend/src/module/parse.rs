//! Divides a binary into sections and function bodies, as its bytes arrive, and validates all but the bodies.

use std::borrow::Cow;
use std::ops::Range;

use wasmparser::{Chunk, FuncToValidate, Parser, Payload, Validator, WasmFeatures};

use super::claims::check_counts;
use super::sections::{data_segment, plain_data_segments};
use super::{Bodies, Body, Contents, ModuleInfo};
use crate::Error;
use crate::features::FEATURES;
use crate::leb::unsigned;

const MAGIC: &[u8] = b"\0asm";
const PREAMBLE_SIZE: usize = 8;
/// More than DWARF has kinds of.
const MAX_DWARF_SECTIONS: usize = 64;
const LARGE_SECTION: usize = 64 << 10;

/// What a [`Reader`] has found. After the declarations come the bodies, and then the end.
#[derive(Debug)]
pub enum Found<'a> {
    /// Nothing, until there are more bytes.
    Nothing,
    /// All that the code depends on.
    Declarations(Box<ModuleInfo>),
    /// The next function.
    Body(Body<'a>),
    /// The end of a module that is valid if its bodies are.
    End(Contents),
}

/// Reads a binary module from start to end. After an error or the end it must not be used again.
pub struct Reader {
    parser: Parser,
    validator: Validator,
    at: usize,
    /// Where the code section says that it ends.
    code_end: usize,
    /// Until they are given out.
    declarations: Option<Box<ModuleInfo>>,
    contents: Contents,
    /// Whether the declarations have been given out, and have a memory 0 with 32-bit addresses.
    has_plain_memory: bool,
    has_ended: bool,
}

impl Reader {
    /// A reader of modules that may use those of these features that Lowbeam has.
    pub fn new(features: WasmFeatures) -> Self {
        let (mut parser, validator) =
            (Parser::new(0), Validator::new_with_features(features & FEATURES));
        parser.set_features(features & FEATURES);
        Reader {
            parser,
            validator,
            at: 0,
            code_end: 0,
            declarations: Some(Box::default()),
            contents: Contents::default(),
            has_plain_memory: false,
            has_ended: false,
        }
    }

    /// Goes on in `bytes`, which are all that have arrived. If they are `complete`, it finds something.
    pub fn next<'a>(&mut self, bytes: &'a [u8], complete: bool) -> Result<Found<'a>, Error> {
        if self.at == 0
            && (complete
                || bytes.len() >= PREAMBLE_SIZE
                || !MAGIC.iter().zip(bytes).all(|(a, b)| a == b))
        {
            check_preamble(bytes)?;
        }
        while !self.has_ended {
            let chunk = self.parser.parse(&bytes[self.at..], complete);
            // There may be a million of these, and a payload is too large to move about.
            if let Ok(Chunk::Parsed { consumed, payload: Payload::CodeSectionEntry(code) }) = &chunk
            {
                self.at += consumed;
                let FuncToValidate { resources, index, ty, features } =
                    self.validator.code_section_entry(code)?;
                let validation =
                    FuncToValidate { resources: Cow::Owned(resources), index, ty, features };
                let (start, code) = (code.range().start, code.as_bytes().into());
                return Ok(Found::Body(Body { validation, start, code }));
            }
            let chunk = chunk.map_err(|error| framing_error(error, bytes.len()))?;
            let Chunk::Parsed { consumed, payload } = chunk else { return Ok(Found::Nothing) };
            self.at += consumed;
            if let Payload::DataSection(section) = &payload
                && self.has_plain_memory
                && let Some(segments) = plain_data_segments(section, bytes)
            {
                self.contents.data = segments;
                continue;
            }
            check_counts(&payload, bytes, *self.validator.features())?;
            self.validator.payload(&payload)?;
            match (payload, &mut self.declarations) {
                (Payload::CodeSectionStart { count, unchecked_range: range, .. }, Some(info)) => {
                    (info.code_size, info.bodies) = ((range.end - range.start) as usize, count);
                    (self.contents.code_start, self.code_end) =
                        (range.start as usize, range.end as usize);
                    break;
                }
                (Payload::DataSection(section), _) => {
                    self.contents.data = section
                        .into_iter()
                        .map(|segment| data_segment(segment?))
                        .collect::<Result<_, _>>()?;
                }
                (Payload::CustomSection(section), _) => {
                    let (name, place) = (section.name(), self.at - section.data().len()..self.at);
                    if place.len() >= LARGE_SECTION {
                        self.contents.large_custom_sections.push(place.clone());
                    }
                    if name == "name" {
                        self.contents.names = place;
                    } else if super::skim::is_dwarf(name)
                        && self.contents.dwarf.len() < MAX_DWARF_SECTIONS
                    {
                        self.contents.dwarf.push((name.to_owned(), place));
                    }
                    self.contents.last_custom_section = self.at - consumed..self.at;
                }
                (Payload::End(_), _) => self.has_ended = true,
                (payload, Some(info)) => info.read_section(payload)?,
                _ => {}
            }
        }
        let Some(mut info) = self.declarations.take() else {
            return Ok(Found::End(std::mem::take(&mut self.contents)));
        };
        info.find_referenced();
        self.has_plain_memory = info.memories.first().is_some_and(|memory| !memory.memory64);
        Ok(Found::Declarations(info))
    }

    /// Reads the declarations of a complete module.
    fn begin(bytes: &[u8], features: WasmFeatures) -> Result<(ModuleInfo, Self), Error> {
        let mut reader = Reader::new(features);
        let Found::Declarations(info) = reader.next(bytes, true)? else {
            unreachable!("they come first")
        };
        Ok((*info, reader))
    }

    /// Reads a body that a complete module has yet to give.
    fn body<'a>(&mut self, bytes: &'a [u8]) -> Result<Body<'a>, Error> {
        let Found::Body(body) = self.next(bytes, true)? else {
            unreachable!("the parser counts the bodies")
        };
        Ok(body)
    }

    /// Goes on to the end of the code section, from within it.
    fn skip_bodies(&mut self) {
        self.parser.skip_section();
        self.at = self.code_end;
    }

    /// Reads what follows the bodies in a complete module.
    pub fn finish(mut self, bytes: &[u8]) -> Result<Contents, Error> {
        loop {
            if let Found::End(contents) = self.next(bytes, true)? {
                return Ok(contents);
            }
        }
    }
}

/// Reads a complete module as far as its last body. The rest can be read while those are compiled.
pub fn parse(
    bytes: &[u8],
    features: WasmFeatures,
) -> Result<(ModuleInfo, Vec<Body<'_>>, Reader), Error> {
    let (info, mut reader) = Reader::begin(bytes, features)?;
    let mut bodies = Vec::with_capacity(info.defined_functions());
    for _ in 0..info.bodies {
        bodies.push(reader.body(bytes)?);
    }
    Ok((info, bodies, reader))
}

/// Like [`parse`], but quicker, and the bodies take less memory.
pub fn outline(
    bytes: &[u8],
    features: WasmFeatures,
) -> Result<(ModuleInfo, Bodies, Reader), Error> {
    let ((info, mut reader), mut bodies) = (Reader::begin(bytes, features)?, Bodies::default());
    if info.bodies > 0 {
        bodies.reserve(info.defined_functions());
        bodies.push(&reader.body(bytes)?);
        match locate(bytes, reader.at..reader.code_end, info.bodies - 1, &mut bodies) {
            Some(()) => reader.skip_bodies(),
            None => (1..info.bodies).try_for_each(|place| {
                let body = reader.body(bytes)?;
                if place as usize == bodies.len() {
                    bodies.push(&body);
                }
                Ok::<_, Error>(())
            })?,
        }
    }
    Ok((info, bodies, reader))
}

/// Notes `count` more bodies, which fill `rest`. It stops at anything that is wrong or unusual.
fn locate(bytes: &[u8], rest: Range<usize>, count: u32, bodies: &mut Bodies) -> Option<()> {
    /// Far less than `wasmparser`'s limit.
    const PLAINLY_SMALL: u32 = 4 << 20;
    let (bytes, mut at) = (bytes.get(..rest.end)?, rest.start);
    for _ in 0..count {
        let (size, length) = unsigned(&bytes[at..]).filter(|&(size, _)| size <= PLAINLY_SMALL)?;
        let start = at + length;
        at = Some(start + size as usize).filter(|&end| end <= bytes.len())?;
        bodies.push_range(start..at);
    }
    (at == bytes.len()).then_some(())
}

/// Reads all of a complete module but its bodies, which it does not even count.
pub fn declarations(bytes: &[u8], features: WasmFeatures) -> Result<(ModuleInfo, Contents), Error> {
    let (info, mut reader) = Reader::begin(bytes, features)?;
    if info.bodies > 0 {
        if reader.code_end > bytes.len() {
            return Err(truncated(bytes.len(), reader.at as u64));
        }
        reader.skip_bodies();
    }
    Ok((info, reader.finish(bytes)?))
}

/// What a file is, if it is of a kind that people take for a module.
pub fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    /// In the byte of an ELF header that names the operating system.
    const WASMTIME: u8 = 200;
    Some(match bytes {
        [0x7f, b'E', b'L', b'F', _, _, _, WASMTIME, ..] => {
            "an ELF file of machine code from Wasmtime (a .cwasm); use the .wasm that it was compiled from"
        }
        [0x7f, b'E', b'L', b'F', ..] => "an ELF file, which holds native code",
        [0x1f, 0x8b, ..] => "compressed with gzip",
        [b'P', b'K', 3, 4, ..] => "a zip archive",
        _ => return None,
    })
}

fn check_preamble(bytes: &[u8]) -> Result<(), Error> {
    let start = &bytes[..bytes.len().min(MAGIC.len())];
    if bytes.is_empty() {
        Err(Error::invalid("unexpected end: the input is empty", 0))
    } else if let Some(format) = foreign_format(bytes) {
        Err(Error::invalid(
            format!("magic header not detected: not a WebAssembly binary, but {format}"),
            0,
        ))
    } else if !MAGIC.starts_with(start) {
        let message = format!(
            "magic header not detected: not a WebAssembly binary, as it starts with \"{}\"",
            start.escape_ascii()
        );
        Err(Error::invalid(message, 0))
    } else if bytes.len() < PREAMBLE_SIZE {
        Err(truncated(bytes.len(), 0))
    } else if bytes[6..PREAMBLE_SIZE] == [1, 0] {
        // The upper half of the version field is the layer, and components are layer 1.
        let feature = "a component in the place of a core module".into();
        Err(Error::Unsupported { feature, is_switched_off: false, offset: 4 })
    } else {
        Ok(())
    }
}

/// Explains an error in the division of the input into sections and bodies.
fn framing_error(error: wasmparser::Error, length: usize) -> Error {
    match error.message() {
        "unexpected end-of-file" => truncated(length, error.offset()),
        _ => error.into(),
    }
}

fn truncated(length: usize, offset: u64) -> Error {
    let message = format!(
        "unexpected end: the module of {length} bytes is truncated, or a size in it is wrong"
    );
    Error::invalid(message, offset)
}
