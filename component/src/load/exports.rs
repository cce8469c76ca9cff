//! A number for each export of a component, at any depth.

use std::ops::Range;

use crate::shape::{ItemShape, Items, Name, best_match};

pub(crate) struct Export {
    pub name: Name,
    pub shape: ItemShape,
    /// The numbers of an instance's exports.
    pub within: Range<usize>,
}

/// The exports of each instance are together, and come after it. Validation bounds how many there are.
pub(crate) struct ExportTree {
    pub all: Vec<Export>,
    pub outermost: Range<usize>,
}

impl ExportTree {
    pub fn new(exports: &Items) -> Self {
        let mut tree = ExportTree { all: Vec::new(), outermost: 0..0 };
        tree.outermost = tree.append(exports);
        let mut number = 0;
        while let Some(export) = tree.all.get(number) {
            if let ItemShape::Instance(exports) = export.shape.clone() {
                tree.all[number].within = tree.append(&exports);
            }
            number += 1;
        }
        tree
    }

    fn append(&mut self, exports: &Items) -> Range<usize> {
        let start = self.all.len();
        self.all.extend(exports.iter().cloned().map(|(name, shape)| Export {
            name,
            shape,
            within: 0..0,
        }));
        start..self.all.len()
    }

    pub fn find(&self, instance: Option<usize>, name: &str) -> Option<usize> {
        let numbers = instance.map_or(&self.outermost, |instance| &self.all[instance].within);
        best_match(name, numbers.clone().map(|number| (&*self.all[number].name, number)))
    }
}
