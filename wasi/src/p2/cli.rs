//! `wasi:cli`: arguments, the environment, exiting and the standard streams.

use lowbeam::Result;
use lowbeam_component::Resource;

use super::call::{Answer, Call};
use super::interface::World;
use super::io::{DescriptorChannel, Input, Output, Stream};
use crate::descriptor::Resource as Target;
use crate::link::I32Exit;
use crate::view::WasiView;

#[derive(Default)]
struct TerminalInput;

#[derive(Default)]
struct TerminalOutput;

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> Result<()> {
    let mut environment = world.interface("cli/environment")?;
    environment.plain("get-environment", |call, ()| {
        let variables = call.wasi.env.iter().filter_map(|variable| variable.split_once('='));
        Ok(
            (variables
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .collect::<Vec<_>>(),),
        )
    })?;
    environment.plain("get-arguments", |call, ()| Ok((call.wasi.args.clone(),)))?;
    environment.plain("initial-cwd", |call, ()| Ok((call.wasi.p2.initial_cwd.clone(),)))?;

    let mut exit = world.interface("cli/exit")?;
    exit.ending("exit", |(status,): (std::result::Result<(), ()>,)| {
        I32Exit(status.is_err().into()).into()
    })?;
    exit.ending("exit-with-code", |(status,): (u8,)| I32Exit(status.into()).into())?;

    world.interface("cli/stdin")?.plain("get-stdin", stream::<Input, 0>)?;
    world.interface("cli/stdout")?.plain("get-stdout", stream::<Output, 1>)?;
    world.interface("cli/stderr")?.plain("get-stderr", stream::<Output, 2>)?;
    world.interface("cli/terminal-input")?.resource::<TerminalInput>("terminal-input")?;
    world.interface("cli/terminal-output")?.resource::<TerminalOutput>("terminal-output")?;
    world
        .interface("cli/terminal-stdin")?
        .plain("get-terminal-stdin", terminal::<TerminalInput, 0>)?;
    world
        .interface("cli/terminal-stdout")?
        .plain("get-terminal-stdout", terminal::<TerminalOutput, 1>)?;
    world
        .interface("cli/terminal-stderr")?
        .plain("get-terminal-stderr", terminal::<TerminalOutput, 2>)
}

/// A guest of preview 1 that shares the context may have closed or replaced the descriptor.
fn stream<Direction: 'static, const FD: u32>(
    call: &mut Call,
    (): &(),
) -> Answer<(Resource<Stream<Direction>>,)> {
    let stream = match call.wasi.descriptors.get(FD) {
        Ok(descriptor) => Stream::new(DescriptorChannel::standard(descriptor)),
        Err(_) => Stream::closed(),
    };
    Ok((call.table.push(stream)?,))
}

fn terminal<Terminal: Default + Send + 'static, const FD: u32>(
    call: &mut Call,
    (): &(),
) -> Answer<(Option<Resource<Terminal>>,)> {
    let target = call.wasi.descriptors.get(FD).map(|descriptor| descriptor.resource);
    let is_terminal = matches!(target, Ok(Target::Stream(stream)) if stream.is_terminal());
    Ok((is_terminal.then(|| call.table.push(Terminal::default())).transpose()?,))
}
