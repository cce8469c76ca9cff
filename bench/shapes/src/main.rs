//! Prints the time, peak memory and machine code of compiling each shape, at two sizes.

use anyhow::{Context, Result, bail, ensure};
use lowbeam::{Config, Engine, Module};
use shapes::{SHAPES, Shape};
use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

const USAGE: &str = "usage: shapes [SHAPE...]         measure these shapes, or all
       shapes --emit SHAPE SIZE  write one module to standard output";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["--help" | "-h"] => Ok(writeln!(std::io::stdout(), "{USAGE}")?),
        ["--emit", name, size] => {
            let size = size.parse().ok().filter(|&size| size > 0);
            let wasm = (find(name)?.module)(size.context("the size must be a positive number")?);
            Ok(std::io::stdout().write_all(&wasm)?)
        }
        ["--measure", lookahead] => measure_input(lookahead == "on"),
        [flag, ..] if flag.starts_with('-') => bail!("{USAGE}"),
        [] => table(SHAPES.iter().collect()),
        ref names => table(names.iter().copied().map(find).collect::<Result<_>>()?),
    }
}

fn find(name: &str) -> Result<&'static Shape> {
    SHAPES.iter().find(|shape| shape.name == name).with_context(|| {
        let names: Vec<_> = SHAPES.iter().map(|shape| shape.name).collect();
        format!("there is no shape {name:?}, only {}", names.join(", "))
    })
}

fn table(shapes: Vec<&Shape>) -> Result<()> {
    print!("{:18} {:>7} {:>9}", "shape", "10N", "lookahead");
    for heading in ["time (ms)", "peak memory (KiB)", "machine code (KiB)"] {
        print!(" | {heading:^26}");
    }
    println!();
    for shape in shapes {
        let modules = [shape.full_size / 10, shape.full_size].map(shape.module);
        for lookahead in ["on", "off"] {
            print!("{:18} {:>7} {lookahead:>9}", shape.name, shape.full_size);
            match modules.each_ref().map(|wasm| measure(wasm, lookahead)) {
                [Ok(small), Ok(large)] => {
                    for (small, large) in small.into_iter().zip(large) {
                        print!(" | {small:8.1} {large:9.1} {:6.1}x", large / small);
                    }
                    println!();
                }
                [Err(error), _] | [_, Err(error)] => println!(" | {error}"),
            }
        }
    }
    Ok(())
}

/// A process of its own keeps one measurement's memory out of the next.
fn measure(wasm: &[u8], lookahead: &str) -> Result<Vec<f64>> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["--measure", lookahead]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    child.stdin.take().context("the input is not piped")?.write_all(wasm)?;
    let output = child.wait_with_output()?;
    ensure!(
        output.status.success(),
        "{}: {}",
        output.status,
        String::from_utf8_lossy(&output.stderr).trim()
    );
    String::from_utf8(output.stdout)?.split_whitespace().map(|figure| Ok(figure.parse()?)).collect()
}

/// Prints the best time of three, what the first compilation added to peak memory, and the code size.
fn measure_input(lookahead: bool) -> Result<()> {
    let mut wasm = Vec::new();
    std::io::stdin().read_to_end(&mut wasm)?;
    let engine = Engine::new(Config::new().lookahead(lookahead).compile_threads(1))?;
    let compile = || -> Result<(f64, usize)> {
        let start = Instant::now();
        let module = Module::new(&engine, &wasm)?;
        Ok((start.elapsed().as_secs_f64() * 1e3, module.machine_code_bytes()))
    };
    let before = peak_kib()?;
    let (first, code) = compile()?;
    let memory = peak_kib()? - before;
    let best = first.min(compile()?.0).min(compile()?.0);
    println!("{best} {memory} {}", code as f64 / 1024.0);
    Ok(())
}

fn peak_kib() -> Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    Ok(line.context("/proc/self/status has no VmHWM")?.trim_end_matches("kB").trim().parse()?)
}
