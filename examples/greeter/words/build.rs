fn main() {
    let system = std::env::var("CARGO_CFG_TARGET_OS").unwrap();
    println!("cargo::rustc-env=SYSTEM={system}");
    println!("cargo::rerun-if-changed=build.rs");
}
