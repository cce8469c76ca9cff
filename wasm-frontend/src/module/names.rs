//! The name section.

use std::ops::Range;

use wasmparser::{BinaryReader, Name, NameMap, NameSectionReader};

/// The names of a module, its functions and its tags, for people to read.
#[derive(Debug, Default)]
pub struct Names {
    module: Option<String>,
    functions: List,
    tags: List,
}

#[derive(Debug, Default)]
struct List {
    /// Each item's part of `text`, in order of index.
    items: Vec<(u32, Range<usize>)>,
    text: String,
}

impl List {
    fn extend(&mut self, map: NameMap) -> Option<()> {
        for naming in map {
            let (naming, start) = (naming.ok()?, self.text.len());
            self.items.last().is_none_or(|last| last.0 < naming.index).then_some(())?;
            self.text.push_str(naming.name);
            self.items.push((naming.index, start..self.text.len()));
        }
        Some(())
    }

    fn get(&self, index: u32) -> Option<&str> {
        let position = self.items.binary_search_by_key(&index, |item| item.0).ok()?;
        Some(&self.text[self.items[position].1.clone()])
    }
}

impl Names {
    /// Reads the contents of a name section. Gives `None` if they are malformed, which must not make a module invalid.
    pub fn read(section: &[u8]) -> Option<Self> {
        let mut names = Names::default();
        for subsection in NameSectionReader::new(BinaryReader::new(section, 0)) {
            match subsection.ok()? {
                Name::Module { name, .. } => names.module = Some(name.to_owned()),
                Name::Function(map) => names.functions.extend(map)?,
                // Damage here need not cost the functions their names.
                Name::Tag(map) => names.tags.extend(map).unwrap_or(()),
                _ => {}
            }
        }
        Some(names)
    }

    /// The module's name.
    pub fn module(&self) -> Option<&str> {
        self.module.as_deref()
    }

    /// The name of the function with this index, imports included.
    pub fn function(&self, index: u32) -> Option<&str> {
        self.functions.get(index)
    }

    /// The name of the tag with this index, imports included.
    pub fn tag(&self, index: u32) -> Option<&str> {
        self.tags.get(index)
    }
}
