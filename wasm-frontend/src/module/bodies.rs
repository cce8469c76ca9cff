//! Finding a module's function bodies, in any order.

use std::borrow::Cow;
use std::ops::Range;

use wasmparser::{FuncToValidate, ValidatorResources, WasmFeatures, WasmModuleResources};

use super::Body;

/// Where a module's function bodies are. A body's *place* counts from the first that is not imported.
#[derive(Debug, Default)]
pub struct Bodies {
    /// `None` while there are none.
    first: Option<First>,
    /// Offsets count from the start of the first, as a section has less than 4 GiB.
    ranges: Vec<Range<u32>>,
}

#[derive(Debug)]
struct First {
    index: u32,
    start: usize,
    resources: ValidatorResources,
    features: WasmFeatures,
}

impl Bodies {
    /// Notes the next body that a [`Reader`](super::Reader) has found.
    pub fn push(&mut self, body: &Body) {
        let (&FuncToValidate { ref resources, index, features, .. }, range) =
            (&body.validation, body.range());
        let range = range.start as usize..range.end as usize;
        self.first.get_or_insert_with(|| First {
            index,
            start: range.start,
            resources: resources.as_ref().clone(),
            features,
        });
        self.push_range(range);
    }

    /// The same for any but the first.
    #[inline]
    pub(super) fn push_range(&mut self, range: Range<usize>) {
        let origin = self.origin();
        self.ranges.push((range.start - origin) as u32..(range.end - origin) as u32);
    }

    pub(super) fn reserve(&mut self, more: usize) {
        self.ranges.reserve_exact(more);
    }

    #[inline]
    fn origin(&self) -> usize {
        self.first.as_ref().map_or(0, |first| first.start)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty()
    }

    /// Where the body at this place lies in the binary.
    #[inline]
    pub fn range(&self, place: usize) -> Range<usize> {
        let Range { start, end } = self.ranges[place];
        self.origin() + start as usize..self.origin() + end as usize
    }

    /// Divides the places into runs. Each has those bodies that start within `size` bytes of its first.
    pub fn runs(&self, size: usize) -> impl Iterator<Item = Range<usize>> {
        let run_from = move |place: usize| {
            let end = self.ranges.get(place)?.start as usize + size;
            Some(place..self.ranges.partition_point(|range| (range.start as usize) < end))
        };
        std::iter::successors(run_from(0), move |run| run_from(run.end))
    }

    /// The body at this place in the module's `binary`.
    #[inline]
    pub fn get<'a>(&'a self, binary: &'a [u8], place: usize) -> Body<'a> {
        let range = self.range(place);
        let First { index, ref resources, features, .. } =
            *self.first.as_ref().expect("there is a body at the place");
        let index = index + place as u32;
        let ty = resources.type_index_of_function(index).expect("each body has a function");
        let validation =
            FuncToValidate { resources: Cow::Borrowed(resources), index, ty, features };
        Body { validation, start: range.start as u64, code: binary[range].into() }
    }
}
