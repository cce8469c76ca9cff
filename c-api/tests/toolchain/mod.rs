//! Builds and runs C against the library that cargo has built for the tests.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// A directory with the standard header, for what is built to go in.
pub struct Workshop(TempDir);

pub fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Cargo leaves the libraries beside the tests.
pub fn library(name: &str) -> PathBuf {
    env::current_exe().unwrap().with_file_name(name)
}

/// Cargo's setting for the target, which is there when the tests are for another processor.
fn for_target(setting: &str) -> Option<String> {
    let arch = env::consts::ARCH.to_uppercase();
    env::var(format!("CARGO_TARGET_{arch}_UNKNOWN_LINUX_GNU_{setting}")).ok()
}

/// The sanitizers do not work under an emulator.
pub fn is_emulated() -> bool {
    for_target("RUNNER").is_some()
}

#[track_caller]
pub fn stdout_of_success(output: Output) -> String {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}\n{stderr}", output.status);
    String::from_utf8(output.stdout).unwrap()
}

impl Workshop {
    pub fn new() -> Self {
        let directory = TempDir::new().unwrap();
        let mut fetch = Command::new("sh");
        stdout_of_success(
            fetch.arg(in_crate("fetch-wasm-h")).arg(directory.path()).output().unwrap(),
        );
        Workshop(directory)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn cc(&self) -> Command {
        let mut cc = Command::new(for_target("LINKER").unwrap_or("cc".into()));
        cc.args(["-std=c11", "-Wall", "-Wextra", "-Werror", "-D_DEFAULT_SOURCE"]);
        cc.arg("-I").arg(self.0.path()).arg("-I").arg(in_crate("include"));
        cc
    }

    /// Builds `source` with checks for leaks and bad accesses, and runs it in this directory.
    pub fn run(&self, source: &Path) -> Output {
        let (mut cc, program) = (self.cc(), self.path("program"));
        if !is_emulated() {
            // A position-independent program may be loaded where an older sanitizer wants its heap.
            cc.args(["-fsanitize=address", "-no-pie"]);
        }
        cc.arg("-g").arg(source).arg(library("liblowbeam_c.so")).arg("-pthread");
        stdout_of_success(cc.arg("-o").arg(&program).output().unwrap());

        let runner = for_target("RUNNER").unwrap_or("env".into());
        let mut runner = runner.split_whitespace();
        let mut run = Command::new(runner.next().unwrap());
        // A stale pointer on the stack would hide a leak.
        run.env("ASAN_OPTIONS", "detect_leaks=1")
            .env("LSAN_OPTIONS", "use_stacks=0:use_registers=0");
        run.args(runner).arg(program).current_dir(&self.0).output().unwrap()
    }
}
