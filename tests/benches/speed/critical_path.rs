//! How long a build would take on any number of cores: its start, and then its longest chain of steps.
//!
//! Each step counts with the time that its own tool has logged. The graph is the same for both.

use std::collections::{BTreeSet, HashMap};
use std::io::Read;
use std::time::SystemTime;

use buckal_prelude::facts::file_identity::nanoseconds;
use buckal_prelude::facts::spec::Spec;
use buckal_tests::{Tree, wait_until};
use buckal_workspace::files::names_in;

/// The package, and `lib`, `bin`, `script` or `run`.
type Step = (String, String);

/// Seconds.
#[derive(Clone, Copy, Default)]
struct Times {
    began: f64,
    to_metadata: f64,
    to_end: f64,
}

/// What the runner has told, and when the command began.
pub struct Log(String, i64);

#[derive(Default)]
struct Needs {
    steps: BTreeSet<Step>,
    /// A library starts on the metadata of the libraries below it.
    is_library: bool,
}

pub fn logged(tree: &Tree, build: impl FnOnce() -> f64) -> (f64, Log) {
    let folder = tree.path("buck-out/v2/buckal/news");
    let find = || names_in(&folder).into_iter().find(|it| !it.contains('.'));
    std::thread::scope(|scope| {
        // The command removes the file at its end.
        let file = scope.spawn(|| {
            wait_until(|| find().is_some());
            fs_err::File::open(folder.join(find().unwrap())).unwrap()
        });
        let (start, mut text) = (nanoseconds(SystemTime::now()), String::new());
        let time = build();
        file.join().unwrap().read_to_string(&mut text).unwrap();
        (time, Log(text, start))
    })
}

/// Ours and Cargo's, which has built with `--timings`.
pub fn of_both(tree: &Tree, log: &Log, by_cargo: &Tree) -> (f64, f64) {
    let (mut graph, mut ours) = (HashMap::<Step, Needs>::new(), HashMap::<Step, Times>::new());
    let read = |path: &str| Spec::read(tree.path(path)).unwrap();
    let step = |unit: &Spec| {
        ["package", "kind"]
            .map(|key| unit.text(key).unwrap().to_owned())
            .into()
    };
    let (news, mut units) = (Spec::parse(&log.0), HashMap::<String, Times>::new());
    for kind in ["began", "described", "ended"] {
        for item in news.all(kind).map(Spec::parse) {
            let time = (item.text("time").unwrap().parse::<i64>().unwrap() - log.1) as f64 / 1e9;
            let times = units
                .entry(item.text("unit").unwrap().to_owned())
                .or_default();
            match kind {
                "began" => times.began = time,
                "described" => times.to_metadata = time - times.began,
                _ => times.to_end = time - times.began,
            }
        }
    }
    for (path, times) in units {
        let unit = read(&path);
        let below = unit.pairs("extern").map(|it| it.1);
        let below = below
            .chain(unit.all("script-unit"))
            .chain(unit.all("program-unit"));
        let needs = graph.entry(step(&unit)).or_default();
        needs.steps.extend(below.map(|it| step(&read(it))));
        needs.is_library = unit.has("metadata") && unit.has("built");
        keep_longest(&mut ours, step(&unit), times);
    }
    (length(&graph, &ours), length(&graph, &cargos(by_cargo)))
}

fn cargos(tree: &Tree) -> HashMap<Step, Times> {
    let page = tree.read("target/cargo-timings/cargo-timing.html");
    let data = page.split_once("const UNIT_DATA = ").unwrap().1;
    let mut values = serde_json::Deserializer::from_str(data).into_iter::<Vec<serde_json::Value>>();
    let mut found = HashMap::new();
    for unit in values.next().unwrap().unwrap() {
        let text = |key: &str| unit[key].as_str().unwrap();
        let kind = match text("target").trim() {
            "" | "lib" => "lib",
            target if target.ends_with("(run)") => "run",
            target if target.starts_with("build") => "script",
            _ => "bin",
        };
        let times = Times {
            began: unit["start"].as_f64().unwrap(),
            to_metadata: unit["sections"][0][1]["end"].as_f64().unwrap_or_default(),
            to_end: unit["duration"].as_f64().unwrap(),
        };
        let package = format!("{}@{}", text("name"), text("version"));
        keep_longest(&mut found, (package, kind.to_owned()), times);
    }
    found
}

/// A package may be compiled for the host too.
fn keep_longest(all: &mut HashMap<Step, Times>, step: Step, times: Times) {
    let known = all.entry(step).or_insert(times);
    if times.to_end > known.to_end {
        *known = times;
    }
}

fn length(graph: &HashMap<Step, Needs>, times: &HashMap<Step, Times>) -> f64 {
    // For each step: when its metadata is ready, and when it and all below it are whole.
    let mut ready: HashMap<&Step, (f64, f64)> = HashMap::new();
    while ready.len() < graph.len() {
        let is_next = |it: &(&Step, &Needs)| {
            !ready.contains_key(it.0) && it.1.steps.iter().all(|it| ready.contains_key(it))
        };
        let (step, needs) = graph.iter().find(is_next).unwrap();
        let latest = |pick: fn(&(f64, f64)) -> f64| {
            needs
                .steps
                .iter()
                .map(|it| pick(&ready[it]))
                .fold(0.0, f64::max)
        };
        let (own, whole) = (times[step], latest(|it| it.1));
        let both = match needs.is_library {
            true => (
                latest(|it| it.0) + own.to_metadata,
                whole.max(latest(|it| it.0) + own.to_end),
            ),
            false => (whole + own.to_end, whole + own.to_end),
        };
        ready.insert(step, both);
    }
    let start = times.values().map(|it| it.began).fold(f64::MAX, f64::min);
    start + ready.values().map(|it| it.1).fold(0.0, f64::max)
}
