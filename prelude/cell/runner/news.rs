//! Tells the `cargo buckal` that started this build what a step does, as it happens.
//!
//! That command makes a file named after the build. Under plain Buck2 there is none, and nothing is told.

use std::fs::OpenOptions;
use std::io::Write;

use crate::facts::spec::Spec;
use crate::lasting;

/// An item about the unit with this description.
pub fn about(unit: &str, mode: &str) -> Spec {
    let mut item = Spec::default();
    item.add("unit", unit);
    item.add("mode", mode);
    item
}

pub fn tell(kind: &str, item: &Spec) {
    let Ok(build) = std::env::var("BUCK_BUILD_ID") else {
        return;
    };
    // One line in one write keeps the items of parallel steps apart.
    let mut line = Spec::default();
    line.add(kind, item.to_string());
    let file = lasting::folder("news").join(build);
    if let Ok(mut file) = OpenOptions::new().append(true).open(file) {
        // The step's result and its standard error hold the same.
        let _ = file.write_all(line.to_string().as_bytes());
    }
}
