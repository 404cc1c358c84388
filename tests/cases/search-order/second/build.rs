fn main() {
    let out_dir = std::env::var("OUT_DIR").unwrap();
    std::fs::write(format!("{out_dir}/chosen.x"), "SECTIONS { .chosen : { CHOSEN = .; BYTE(2) } } INSERT AFTER .rodata;").unwrap();
    println!("cargo::rustc-link-search={out_dir}");
}
