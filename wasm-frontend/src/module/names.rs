//! The name section.

use std::ops::Range;

use wasmparser::{BinaryReader, Name, NameSectionReader};

/// The names of a module and its functions, for people to read.
#[derive(Debug, Default)]
pub struct Names {
    module: Option<String>,
    /// Each function's part of `text`, in order of index.
    functions: Vec<(u32, Range<usize>)>,
    text: String,
}

impl Names {
    /// Gives `None` for a malformed section, which must not make its module invalid.
    pub(super) fn read(section: &[u8]) -> Option<Self> {
        let mut names = Names::default();
        for subsection in NameSectionReader::new(BinaryReader::new(section, 0)) {
            match subsection.ok()? {
                Name::Module { name, .. } => names.module = Some(name.to_owned()),
                Name::Function(map) => {
                    for naming in map {
                        let naming = naming.ok()?;
                        let start = names.text.len();
                        names.text.push_str(naming.name);
                        names.functions.push((naming.index, start..names.text.len()));
                    }
                }
                _ => {}
            }
        }
        names.functions.is_sorted_by(|a, b| a.0 < b.0).then_some(names)
    }

    /// The module's name.
    pub fn module(&self) -> Option<&str> {
        self.module.as_deref()
    }

    /// The name of the function with this index, imports included.
    pub fn function(&self, index: u32) -> Option<&str> {
        let position = self.functions.binary_search_by_key(&index, |entry| entry.0).ok()?;
        Some(&self.text[self.functions[position].1.clone()])
    }
}
