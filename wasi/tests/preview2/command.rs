//! Linking the whole world, and running commands.

use std::sync::LazyLock;

use lowbeam::{Engine, Result};
use lowbeam_component::Component;
use lowbeam_wasi::p2::bindings::{self, sync};
use lowbeam_wasi::{CapturedOutput, I32Exit, WasiCtx};
use wasi_preview1_component_adapter_provider::WASI_SNAPSHOT_PREVIEW1_COMMAND_ADAPTER as ADAPTER;

use crate::host::{linker, store};
use crate::mirror::*;
use crate::wit;

static ENGINE: LazyLock<Engine> = LazyLock::new(Engine::default);

#[test]
fn all_of_the_world_links_at_its_first_version_and_its_newest() {
    let [first, newest] = [wit::FIRST, wit::NEWEST].map(|version| {
        let (mirror, bytes) = Mirror::of(version);
        let component = Component::new(&ENGINE, bytes).unwrap();
        let ty = component.component_type();
        assert!(ty.imports(&ENGINE).any(|(name, _)| name == format!("wasi:sockets/udp@{version}")));
        for mode in [Mode::Plain, Mode::Async] {
            linker(&ENGINE, mode == Mode::Async).instantiate_pre(&component).unwrap();
        }
        mirror.names
    });
    let added: Vec<_> = newest.keys().filter(|name| !first.contains_key(*name)).collect();
    assert_eq!(
        added,
        [
            "exit.exit-with-code",
            "network.network-error-code",
            "timezone.display",
            "timezone.utc-offset"
        ]
    );
    // The WIT has 126 functions to import, and 14 resources.
    assert_eq!(newest.len(), 126 + 14);
}

type Ending = Result<Result<(), ()>>;

/// Runs a component in each way, and gives what it has printed and how it has ended.
fn run(bytes: &[u8]) -> Vec<(Vec<u8>, Ending)> {
    let component = Component::new(&ENGINE, bytes).unwrap();
    let run = |mode| {
        let output = CapturedOutput::new(100);
        let (mut store, linker) = (
            store(&ENGINE, WasiCtx::builder().stdout(output.clone())),
            linker(&ENGINE, mode == Mode::Async),
        );
        let call = async {
            if mode == Mode::Plain {
                return sync::Command::instantiate(&mut store, &component, &linker)?
                    .wasi_cli_run()
                    .call_run(&mut store);
            }
            let instance = linker.instantiate_async(&mut store, &component).await?;
            bindings::Command::new(&mut store, &instance)?;
            let command =
                bindings::Command::instantiate_async(&mut store, &component, &linker).await?;
            command.wasi_cli_run().call_run(&mut store).await
        };
        let ending = block_on(call, &mut 0);
        (output.contents(), ending)
    };
    [Mode::Plain, Mode::Async].map(run).into()
}

#[test]
fn a_command_of_the_first_version_gives_its_result() {
    let mut resolve = wit::wasi(wit::FIRST);
    let world = wit::world(&mut resolve, "command", "export wasi:cli/run@0.2.0;");
    for (status, expected) in [(0, Ok(())), (1, Err(()))] {
        let fields = format!(
            r#"(func (export "wasi:cli/run@0.2.0#run") (result i32) (i32.const {status}))"#
        );
        for (_, ending) in run(&wit::component(&resolve, world, &fields, None)) {
            assert_eq!(ending.unwrap(), expected);
        }
    }
}

#[test]
fn an_adapted_command_prints_and_exits() {
    let fields = r#"
        (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
        (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
        (data (i32.const 0) "\08\00\00\00\02\00\00\00hi")
        (func (export "_start")
            (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 16)))
            (call $exit (i32.const 1)))"#;
    let mut resolve = wit_parser::Resolve::default();
    let world = wit::world(&mut resolve, "empty", "");
    for (output, ending) in run(&wit::component(&resolve, world, fields, Some(ADAPTER))) {
        assert_eq!(
            (&output[..], ending.unwrap_err().downcast_ref()),
            (&b"hi"[..], Some(&I32Exit(1)))
        );
    }
}

#[test]
fn a_component_without_run_is_no_command() {
    let mut resolve = wit_parser::Resolve::default();
    let world = wit::world(&mut resolve, "empty", "");
    for (_, ending) in run(&wit::component(&resolve, world, "", None)) {
        assert!(ending.unwrap_err().to_string().contains("not a command"));
    }
}
