//! What each stage of the compiler makes of a function.

use std::ops::Range;

use lirc::Object;
use lowir::text::{Line, Printer};
use wasm_frontend::{Environment, module};

use super::function::Compiler;
use crate::arch::Lowering;
use crate::error::Result;
use crate::settings::Settings;

/// One function at every stage. Positions are offsets from the start of its body.
#[derive(Debug)]
pub struct Listing {
    /// The function's index.
    pub index: u32,
    /// Its name in the name section, or else one that it is exported under.
    pub name: Option<String>,
    /// Where its body is in the module.
    pub body: Range<u64>,
    /// Its Microwasm, by position.
    pub microwasm: Vec<(u32, String)>,
    /// Its Low IR.
    pub low_ir: Vec<Line>,
    /// Its machine code, with spans.
    pub object: Object,
}

/// Compiles each function that `wanted` accepts, given its index and each of its names.
pub(crate) fn list_functions(
    settings: &Settings,
    binary: &[u8],
    wanted: impl Fn(u32, &[&str]) -> bool,
    mut show: impl FnMut(Listing),
) -> Result<()> {
    let (info, bodies, rest) = module::parse(binary, settings.features)?;
    let declared_names = rest.finish(binary)?.names(binary);
    let env = Environment::new::<Lowering>(&info, settings.options);
    let exports = info.function_exports();
    let mut compiler = Compiler::new(settings);
    compiler.suit(&env);
    compiler.lirc.record_spans();
    for body in &bodies {
        let exported = exports.get(&body.index()).into_iter().flatten().copied();
        let names: Vec<&str> =
            declared_names.function(body.index()).into_iter().chain(exported).collect();
        if !wanted(body.index(), &names) {
            continue;
        }
        let microwasm = compiler.translator.microwasm(&env, body)?;
        let mut printer = Printer::new(&mut compiler.lirc);
        compiler.translator.translate::<Lowering, _>(&env, body, &mut printer)?;
        let (low_ir, mut object) = (printer.finish(), Object::default());
        compiler.finish(body, &mut object)?;
        let name = names.first().map(|&name| name.to_owned());
        show(Listing { index: body.index(), name, body: body.range(), microwasm, low_ir, object });
    }
    Ok(())
}
