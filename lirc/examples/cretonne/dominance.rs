//! Checks that every path to the use of a value passes its definition.

use std::collections::HashSet;

use crate::common::{Result, fail};

/// The index of an extended block, and a line in it.
pub type Point = (usize, u32);

#[derive(Default)]
pub struct Flow<'a> {
    /// Each branch, with the block that it leads to.
    pub branches: Vec<(Point, usize)>,
    /// Each value's name, its definition and a use in another block.
    pub uses: Vec<(&'a str, Point, Point)>,
}

impl Flow<'_> {
    pub fn check(&self, entry: usize) -> Result {
        for &(name, definition, (block, line)) in &self.uses {
            if self.reached_without(entry, definition).contains(&block) {
                fail!(line, "`{name}` is not defined on every path to here");
            }
        }
        Ok(())
    }

    fn reached_without(&self, entry: usize, (home, line): Point) -> HashSet<usize> {
        let (mut reached, mut pending) = (HashSet::from([entry]), vec![entry]);
        while let Some(block) = pending.pop() {
            for &((from, at), to) in &self.branches {
                if from == block && (from != home || at < line) && reached.insert(to) {
                    pending.push(to);
                }
            }
        }
        reached
    }
}
