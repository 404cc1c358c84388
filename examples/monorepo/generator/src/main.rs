//! Turns lines of `NAME METRES` into a Rust table.

use std::error::Error;
use std::io;

fn main() -> Result<(), Box<dyn Error>> {
    let mut rows = Vec::new();
    for line in io::stdin().lines() {
        let line = line?;
        let (name, metres) = line.split_once(' ').ok_or("expected `NAME METRES`")?;
        rows.push((name.to_owned(), metres.parse::<f64>()?));
    }
    println!("const UNITS: &[(&str, f64)] = &{rows:?};");
    Ok(())
}
