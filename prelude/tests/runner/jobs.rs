//! The jobserver, as a build script's `make` would use it.

use std::thread;
use std::time::Duration;

use crate::project::Project;

/// Takes every token and returns none. The unit `first` then stays until the file `go` is there.
const GREEDY: &str = r#"
    use std::{io::Read, os::fd::FromRawFd, sync::mpsc, thread, time::Duration};
    let flags = env::var("CARGO_MAKEFLAGS").unwrap();
    let number = flags.rsplit('=').next().unwrap().split(',').next().unwrap();
    let pipe = unsafe { fs::File::from_raw_fd(number.parse().unwrap()) };
    let (sender, tokens) = mpsc::channel();
    thread::spawn(move || pipe.bytes().try_for_each(|it| sender.send(it)));
    thread::sleep(Duration::from_millis(500));
    let taken = std::iter::from_fn(|| tokens.recv_timeout(Duration::from_millis(500)).ok());
    println!("cargo:warning={}", taken.count());
    let signs = PathBuf::from(env::var("SIGNS").unwrap());
    if env::var("OUT_DIR").unwrap().contains("/first/") {
        fs::write(signs.join("holds"), "").unwrap();
        while signs.exists() && !signs.join("go").exists() {
            thread::sleep(Duration::from_millis(10));
        }
    }
"#;

#[test]
fn steps_share_the_jobs_and_lost_ones_come_back() {
    let (mut project, signs) = (Project::new(false), tempfile::tempdir().unwrap());
    let signs = signs.path();
    project
        .variables
        .push(("SIGNS", signs.display().to_string()));
    project.add_script("pkg", GREEDY);
    project.write("buck-out/v2/buckal/news/1.start", "5");
    let run = |unit| project.run_script_as(unit, "pkg", "");
    let took = |tokens: usize| Ok(format!("warning: pkg@1.0.0: {tokens}\n"));

    let (first, second) = thread::scope(|scope| {
        let first = scope.spawn(|| run("first"));
        while !signs.join("holds").exists() && !first.is_finished() {
            thread::sleep(Duration::from_millis(10));
        }
        let second = run("second");
        fs_err::write(signs.join("go"), "").unwrap();
        (first.join().unwrap(), second)
    });
    assert_eq!(first, took(4), "a step holds one job itself");
    assert_eq!(second, took(0), "it starts although no job is free");
    assert_eq!(run("third"), took(4));
    let pipe = project.root.join("buck-out/v2/buckal/jobserver/tokens");
    assert!(pipe.with_file_name("users").exists() && !pipe.exists());
}
