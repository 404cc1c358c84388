use std::{env, fs, path::PathBuf, process::Command};

fn main() {
    let out_dir = PathBuf::from(env::var("OUT_DIR").unwrap());
    let profile = out_dir.ancestors().nth(3).unwrap();
    fs::create_dir_all(profile.join("assets")).unwrap();
    fs::write(profile.join("assets/motto"), "beside").unwrap();

    let scratch = env::temp_dir().join(format!("scratch-{}", std::process::id()));
    fs::create_dir_all(scratch.join("src")).unwrap();
    fs::write(scratch.join("Cargo.toml"), "[package]\nname = 'scratch'").unwrap();
    fs::write(scratch.join("src/lib.rs"), "").unwrap();
    for (name, folder) in [("OWN", env::current_dir().unwrap()), ("SCRATCH", scratch.clone())] {
        let mut cargo = Command::new(env::var("CARGO").unwrap());
        let asked = cargo.args(["metadata", "--no-deps"]).current_dir(folder).output();
        println!("cargo::rustc-env={name}={}", asked.unwrap().status.success());
    }
    fs::remove_dir_all(scratch).unwrap();
}
