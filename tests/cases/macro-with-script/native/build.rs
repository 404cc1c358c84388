fn main() {
    let out_dir = std::env::var("OUT_DIR").unwrap();
    std::fs::write(format!("{out_dir}/six.c"), "int six(void) { return 6; }").unwrap();
    let mut cc = std::process::Command::new("cc");
    cc.args(["-shared", "-fPIC", "six.c", "-o", "libsix.so"]);
    assert!(cc.current_dir(&out_dir).status().unwrap().success());
    println!("cargo::rustc-link-search={out_dir}\ncargo::rustc-link-lib=six\ncargo::metadata=word=handed");
}
