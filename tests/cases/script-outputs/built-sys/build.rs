use std::env::{consts, var};
fn main() {
    let out = var("OUT_DIR").unwrap();
    let library = format!("{out}/libseven{}", consts::DLL_SUFFIX);
    assert!(std::process::Command::new("cc").args(["-shared", "-fPIC", "seven.c", "-o", &library]).status().unwrap().success());
    println!("cargo:rustc-flags=-L {out} -l seven");
    println!("cargo:rerun-if-changed=seven.c");
}
