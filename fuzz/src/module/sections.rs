//! A module as undecoded sections, for edits that leave the code alone.

use anyhow::Result;
use std::collections::BTreeMap;
use wasm_encoder::{Encode, RawSection, Section, SectionId};
use wasmparser::{BinaryReader, Parser};

/// The order that the binary format prescribes. Custom sections are dropped.
const ORDER: [SectionId; 13] = {
    use SectionId::*;
    [
        Type, Import, Function, Table, Memory, Tag, Global, Export, Start, Element, DataCount,
        Code, Data,
    ]
};

pub(crate) struct Sections(BTreeMap<u8, Vec<u8>>);

impl Sections {
    pub fn parse(wasm: &[u8]) -> Result<Self> {
        let mut sections = BTreeMap::new();
        for payload in Parser::new(0).parse_all(wasm) {
            if let Some((id, range)) = payload?.as_section() {
                sections.insert(id, wasm[range.start as usize..range.end as usize].to_vec());
            }
        }
        Ok(Self(sections))
    }

    pub fn replace(&mut self, section: &impl Section) -> Result<()> {
        let mut sized = Vec::new();
        section.encode(&mut sized);
        self.0.insert(section.id(), split_number(&sized)?.1.to_vec());
        Ok(())
    }

    /// Adds the entries of `section` to those that are there.
    pub fn append(&mut self, section: &impl Section) -> Result<()> {
        let before = self.0.remove(&section.id()).unwrap_or(vec![0]);
        self.replace(section)?;
        let (old_count, old_entries) = split_number(&before)?;
        let (new_count, new_entries) = split_number(&self.0[&section.id()])?;
        let mut joined = Vec::new();
        (old_count + new_count).encode(&mut joined);
        joined.extend_from_slice(old_entries);
        joined.extend_from_slice(new_entries);
        self.0.insert(section.id(), joined);
        Ok(())
    }

    pub fn finish(&self) -> Vec<u8> {
        let mut module = wasm_encoder::Module::new();
        for id in ORDER.map(u8::from) {
            if let Some(data) = self.0.get(&id) {
                module.section(&RawSection { id, data });
            }
        }
        module.finish()
    }
}

fn split_number(bytes: &[u8]) -> Result<(u32, &[u8])> {
    let mut reader = BinaryReader::new(bytes, 0);
    Ok((reader.read_var_u32()?, &bytes[reader.current_position()..]))
}
