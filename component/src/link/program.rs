//! A component with its modules compiled.

use std::ops::Range;

use lowbeam::{Bundle, Module, Result};

use crate::load::{self, Costs, ExportTree, Outline, Plan};
use crate::shape::ComponentShape;

pub(crate) struct Program {
    pub bundle: Bundle,
    /// The last is that of the whole.
    pub plans: Vec<Plan>,
    pub modules: Vec<Module>,
    pub shape: ComponentShape,
    pub exports: ExportTree,
    pub costs: Costs,
}

impl Program {
    /// `modules` makes those at the places given.
    pub fn new(
        bundle: Bundle,
        modules: impl FnOnce(&Bundle, &[Range<usize>]) -> Result<Vec<Module>>,
    ) -> Result<Self> {
        let Outline { plans, modules: places, shape, costs } =
            load::outline(bundle.engine(), bundle.bytes())?;
        let (modules, exports) = (modules(&bundle, &places)?, ExportTree::new(&shape.exports));
        Ok(Program { bundle, plans, modules, shape, exports, costs })
    }
}
