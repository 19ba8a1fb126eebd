//! Child processes whose output the tests read.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::{wait_for, wait_until};

pub const SCONCE: &str = env!("CARGO_BIN_EXE_sconce");

#[derive(Debug)]
pub struct Finished {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Asserts the exit status, and that the output has each of `phrases`.
    #[track_caller]
    pub fn expect(self, code: i32, phrases: &[&str]) -> Self {
        let is_said = |phrase: &&str| self.stderr.contains(phrase) || self.stdout.contains(phrase);
        assert!(
            self.code == Some(code) && phrases.iter().all(is_said),
            "expected status {code} and {phrases:?}, got {:?}\n{}\n{}",
            self.code,
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// `indexed`, `unchanged`, `deleted` and `failed`, from `sync --json`.
    #[track_caller]
    pub fn counts(&self) -> [u64; 4] {
        ["indexed", "unchanged", "deleted", "failed"].map(|name| self.json()[name].as_u64().unwrap())
    }
}

/// Killed when it is dropped.
pub struct Running {
    child: Child,
    output: [Arc<Mutex<String>>; 2],
    readers: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let output: [Arc<Mutex<String>>; 2] = Default::default();
        let pipes: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let collect = |(pipe, text): (Box<dyn Read + Send>, Arc<Mutex<String>>)| {
            std::thread::spawn(move || {
                for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
                    text.lock().unwrap().push_str(&format!("{}\n", String::from_utf8_lossy(&line)));
                }
            })
        };
        Self { readers: pipes.into_iter().zip(output.clone()).map(collect).collect(), child, output }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Standard output so far, and then standard error.
    pub fn log(&self) -> String {
        self.output.iter().map(|text| text.lock().unwrap().clone()).collect()
    }

    /// Waits until `phrase` has been said that many times.
    #[track_caller]
    pub fn wait_to_say(&self, phrase: &str, times: usize) {
        wait_until(&format!("{phrase:?} in the log"), || self.log().matches(phrase).count() >= times);
    }

    /// The URL that follows `before` in the output.
    #[track_caller]
    pub fn url_after(&self, before: &str) -> String {
        wait_for(&format!("a URL after {before:?}"), || {
            let log = self.log();
            assert!(!log.starts_with("error: ") && !log.contains("\nerror: "), "{log}");
            let start = log.find(&format!("{before}http"))? + before.len();
            log[start..].split([',', ' ', '\n', '"']).next().map(str::to_owned)
        })
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub fn finish(mut self) -> Finished {
        let code = wait_for("the process to end", || self.child.try_wait().unwrap()).code();
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        let [stdout, stderr] = self.output.each_ref().map(|text| text.lock().unwrap().clone());
        Finished { code, stdout, stderr }
    }

    #[track_caller]
    pub fn terminate(self) -> Finished {
        self.signal(Signal::TERM);
        self.finish()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- output of process {}\n{}", self.pid(), self.log());
        }
    }
}

/// The command with a wall clock that is off by `offset`, such as `+2h`.
pub fn with_clock(mut command: Command, offset: &str) -> Command {
    let library = Running::start(Command::new("faketime").args(["-m", "now", "printenv", "LD_PRELOAD"]));
    let library = library.finish().expect(0, &[]).stdout;
    command.envs([("LD_PRELOAD", library.trim()), ("FAKETIME", offset), ("FAKETIME_DONT_FAKE_MONOTONIC", "1")]);
    command
}
