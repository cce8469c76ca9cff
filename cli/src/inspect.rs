//! `lowbeam inspect`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use lowbeam::inspect::{Listing, inspect};
use lowbeam::{Engine, Printable};
use lowbeam_component::Component;

use crate::settings::Settings;
use crate::{input, pipe};

/// Shows what each stage of the compiler makes of a module's functions
#[derive(clap::Args)]
pub struct Inspect {
    /// Show only the function with this name, export name or index
    #[arg(long, value_name = "NAME|INDEX")]
    func: Option<String>,
    /// Of a component, show only the core module with this number
    #[arg(long, value_name = "INDEX")]
    module: Option<usize>,
    /// Show one stage, instead of each Wasm operator beside its Low IR and its instructions
    #[arg(long, value_name = "STAGE")]
    emit: Option<Stage>,
    #[command(flatten)]
    settings: Settings,
    /// The module or component, as binary or text
    file: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    Microwasm,
    Lowir,
    Asm,
}

/// Each line of a module's text that stands for some bytes, by their offset.
type WasmText = BTreeMap<u64, String>;

impl Inspect {
    pub fn execute(mut self) -> Result<ExitCode> {
        self.settings.settle()?;
        let engine = Engine::new(&self.settings.config())?;
        let bytes = input::read(&self.file)?;
        match self.show_all(&engine, &bytes) {
            Err(error) if !pipe::is_closed(&error) => {
                Err(error.context(self.file.display().to_string()))
            }
            _ => Ok(ExitCode::SUCCESS),
        }
    }

    fn show_all(&self, engine: &Engine, bytes: &[u8]) -> Result<()> {
        let binary = lowbeam::to_binary(bytes)?;
        let (what, modules) = match Component::is_binary(&binary) {
            true => ("component", Component::locate_modules(engine, &binary)?),
            false => ("module", std::iter::once(0..binary.len()).collect()),
        };
        if let Some(number) = self.module.filter(|&number| number >= modules.len()) {
            bail!("there is no module {number}, as the file has {}", modules.len());
        }
        let mut has_shown = false;
        for (number, place) in modules.into_iter().enumerate() {
            if self.module.is_some_and(|wanted| wanted != number) {
                continue;
            }
            let (title, module) = (format!("module {number}"), &binary[place.clone()]);
            let listings = self.listings(engine, module);
            let listings =
                if place.start == 0 { listings? } else { listings.context(title.clone())? };
            if listings.is_empty() {
                continue;
            }
            if place.start > 0 {
                writeln!(
                    io::stdout(),
                    "{}{title}, at offset {:#x}\n",
                    if has_shown { "\n" } else { "" },
                    place.start
                )?;
            }
            let wasm =
                if self.emit.is_none() { wasm_text(module, &listings)? } else { WasmText::new() };
            self.print(&listings, &wasm)?;
            has_shown = true;
        }
        match &self.func {
            Some(func) if !has_shown => bail!("the {what} defines no function `{func}`"),
            _ => Ok(()),
        }
    }

    fn listings(&self, engine: &Engine, module: &[u8]) -> Result<Vec<Listing>> {
        let mut listings = Vec::new();
        let wanted = |index: u32, names: &[&str]| {
            self.func.as_deref().is_none_or(|func| {
                func.parse() == Ok(index)
                    || names.contains(&func)
                    || func.strip_prefix('$').is_some_and(|func| names.contains(&func))
            })
        };
        inspect(engine, module, wanted, |listing| listings.push(listing))?;
        Ok(listings)
    }

    fn print(&self, listings: &[Listing], wasm: &WasmText) -> io::Result<()> {
        let mut out = io::BufWriter::new(io::stdout().lock());
        for (number, listing) in listings.iter().enumerate() {
            let name = listing.name.as_ref().map_or(String::new(), |name| format!(" {name:?}"));
            writeln!(out, "{}func {}{name}", if number > 0 { "\n" } else { "" }, listing.index)?;
            let lines = match self.emit {
                Some(Stage::Microwasm) => {
                    listing.microwasm.iter().map(|(_, text)| indent(text)).collect()
                }
                Some(Stage::Lowir) => {
                    listing.low_ir.iter().map(|line| indent(&line.text)).collect()
                }
                Some(Stage::Asm) => {
                    disassemble(listing).into_iter().map(|(_, text)| text).collect()
                }
                None => side_by_side(listing, wasm),
            };
            lines.iter().try_for_each(|line: &String| writeln!(out, "{}", Printable(line)))?;
        }
        out.flush()
    }
}

fn indent(line: &str) -> String {
    if line.ends_with(':') { line.to_owned() } else { format!("  {line}") }
}

fn wasm_text(binary: &[u8], listings: &[Listing]) -> Result<WasmText> {
    let is_shown = |offset: u64| {
        let listing = listings.get(listings.partition_point(|listing| listing.body.end <= offset));
        listing.is_some_and(|listing| listing.body.contains(&offset))
    };
    let mut storage = String::new();
    let mut config = wasmprinter::Config::new();
    let lines = config.indent_text("").offsets_and_lines(binary, &mut storage)?;
    let shown = lines.filter_map(|(offset, line)| {
        let (offset, line) =
            (offset.filter(|&offset| is_shown(offset))?, line.split(";;").next()?.trim());
        // Declarations are in parentheses, and the last `end` is printed as one.
        (!line.starts_with('('))
            .then(|| (offset, if line == ")" { "end" } else { line }.to_owned()))
    });
    Ok(shown.collect())
}

/// Three columns, with a group of rows for each position.
fn side_by_side(listing: &Listing, wasm: &WasmText) -> Vec<String> {
    const AFTER_THE_BODY: u32 = u32::MAX;
    let mut groups: BTreeMap<u32, [Vec<String>; 3]> = BTreeMap::new();
    let mut add =
        |position, column: usize, text| groups.entry(position).or_default()[column].push(text);
    for (offset, text) in wasm.range(listing.body.clone()) {
        add((offset - listing.body.start) as u32, 0, text.clone());
    }
    listing.low_ir.iter().for_each(|line| add(line.position, 1, line.text.clone()));
    let mut outside = 0;
    for (position, text) in disassemble(listing) {
        if position.is_some() {
            outside = AFTER_THE_BODY;
        }
        add(position.unwrap_or(outside), 2, text);
    }
    for (position, title) in [(0, "(entry)"), (AFTER_THE_BODY, "(out of line)")] {
        groups.entry(position).and_modify(|group| group[0].push(title.to_owned()));
    }

    // One long line should not push a whole column off the screen.
    let width = |column: usize| {
        groups
            .values()
            .flat_map(|group| &group[column])
            .map(String::len)
            .filter(|&length| length <= 48)
            .max()
    };
    let (left, middle) = (width(0).unwrap_or(0), width(1).unwrap_or(0));
    let mut lines = Vec::new();
    for group in groups.values() {
        for row in 0..group.iter().map(Vec::len).max().unwrap_or(0) {
            let [wasm, low_ir, asm] =
                group.each_ref().map(|column| column.get(row).map_or("", String::as_str));
            lines.push(format!("  {wasm:left$} | {low_ir:middle$} | {asm}").trim_end().to_owned());
        }
    }
    lines
}

fn disassemble(listing: &Listing) -> Vec<(Option<u32>, String)> {
    lirc::disassemble(&listing.object, |function| format!("func {function}"))
}
