//! Runs cases in a child process, so that a crash or a hang costs only that process.

use crate::case::Case;
use crate::compare::{Excuse, Fault, Report, Verdict, compare};
use crate::components::Trial;
use crate::engine::chosen_rows;
use crate::script::script;
use crate::wire::{receive, requests, send};
use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};
use std::io::{self, BufReader};
use std::panic::{self, AssertUnwindSafe};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
enum Request {
    Compare(Case),
    /// Runs Wasmtime alone.
    Script(Case),
    Component(Trial, u64),
}

#[derive(Serialize, Deserialize)]
enum Response {
    /// With the positions of the machine description's rows that this process has chosen so far.
    Compared(Report, Vec<usize>),
    Script(Result<String, String>),
    Panicked(String),
}

/// The child's side: answers requests on standard input until it closes.
pub fn serve() -> Result<()> {
    // The first message is the cause, even if it came from a compiler thread.
    static FIRST_PANIC: Mutex<Option<String>> = Mutex::new(None);
    panic::set_hook(Box::new(|panic| {
        FIRST_PANIC.lock().unwrap().get_or_insert_with(|| panic.to_string());
    }));
    for request in requests() {
        let answered = panic::catch_unwind(AssertUnwindSafe(|| answer(request)));
        let message = FIRST_PANIC.lock().unwrap().take().unwrap_or_default();
        send(&mut io::stdout(), &answered.unwrap_or(Response::Panicked(message)))?;
    }
    Ok(())
}

fn answer(request: Request) -> Response {
    match request {
        Request::Compare(case) => Response::Compared(compare(&case), chosen_rows()),
        Request::Component(trial, seed) => Response::Compared(trial.run(seed), Vec::new()),
        Request::Script(case) => Response::Script(script(&case).map_err(|error| error.to_string())),
    }
}

/// The parent's side. The process is started when needed, and replaced after it fails.
pub(crate) struct Worker {
    command: Command,
    process: Option<Process>,
    pub timeout: Duration,
}

struct Process {
    child: Child,
    input: ChildStdin,
    responses: Receiver<Response>,
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either fails only if the child has already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Worker {
    /// `command` must lead to `serve`.
    pub fn new(mut command: Command, timeout: Duration) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        Self { command, process: None, timeout }
    }

    /// Drops a process whose memory faulty code may have damaged.
    pub fn retire(&mut self) {
        self.process = None;
    }

    /// The report, and the positions of rows that have been chosen.
    pub fn compare(&mut self, case: &Case) -> Result<(Report, Vec<usize>)> {
        self.report(&Request::Compare(case.clone()), case.calls.len())
    }

    pub fn try_component(&mut self, trial: Trial, seed: u64) -> Result<Report> {
        Ok(self.report(&Request::Component(trial, seed), 0)?.0)
    }

    /// If the process fails, any of the `steps` may be the cause.
    fn report(&mut self, request: &Request, steps: usize) -> Result<(Report, Vec<usize>)> {
        let verdict = match self.ask(request)? {
            Ok(Response::Compared(report, rows)) => return Ok((report, rows)),
            Ok(_) => return Err(anyhow!("the worker answered another question")),
            Err((fault, message)) => Verdict::Found(fault, message),
        };
        Ok((Report { verdict, steps, ..Report::default() }, Vec::new()))
    }

    /// The case as a script. An excuse means that Wasmtime fails on it without Lowbeam's help.
    pub fn script(&mut self, case: &Case) -> Result<Result<String, Excuse>> {
        Ok(match self.ask(&Request::Script(case.clone()))? {
            Ok(Response::Script(script)) => script.map_err(Excuse::Reference),
            Ok(_) => return Err(anyhow!("the worker answered another question")),
            Err((_, message)) => Err(Excuse::Reference(message)),
        })
    }

    fn ask(&mut self, request: &Request) -> Result<Result<Response, (Fault, String)>> {
        let mut process = self.process.take().map_or_else(|| self.spawn(), Ok)?;
        // If the process has died, the missing response says so.
        let _ = send(&mut process.input, request);
        Ok(match process.responses.recv_timeout(self.timeout) {
            Ok(Response::Panicked(message)) => Err((Fault::Panic, message)),
            Ok(response) => {
                self.process = Some(process);
                Ok(response)
            }
            Err(RecvTimeoutError::Timeout) => {
                Err((Fault::Hang, format!("no answer within {:?}", self.timeout)))
            }
            Err(RecvTimeoutError::Disconnected) => {
                // An exit status that is already settled survives this.
                process.child.kill()?;
                Err((Fault::Crash, process.child.wait()?.to_string()))
            }
        })
    }

    fn spawn(&mut self) -> Result<Process> {
        let mut child = self.command.spawn().context("cannot start a worker process")?;
        let input = child.stdin.take().expect("the input is piped");
        let mut output = BufReader::new(child.stdout.take().expect("the output is piped"));
        let (sender, responses) = mpsc::channel();
        std::thread::spawn(move || {
            while receive(&mut output).is_ok_and(|response| sender.send(response).is_ok()) {}
        });
        Ok(Process { child, input, responses })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::case;

    fn verdict(shell: &str, timeout: Duration) -> Verdict {
        let mut command = Command::new("sh");
        command.args(["-c", shell]);
        Worker::new(command, timeout).compare(&case("(module)")).unwrap().0.verdict
    }

    #[test]
    fn a_worker_that_dies_is_a_crash() {
        let verdict = verdict("ulimit -c 0; kill -SEGV $$", Duration::from_secs(600));
        assert!(matches!(&verdict, Verdict::Found(Fault::Crash, how) if how.contains("SIGSEGV")));
    }

    #[test]
    fn a_worker_that_stays_silent_is_a_hang() {
        let verdict = verdict("exec sleep 600", Duration::from_millis(20));
        assert!(matches!(verdict, Verdict::Found(Fault::Hang, _)));
    }
}
