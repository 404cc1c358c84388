fn main() {
    println!("cargo::rustc-env=WORD={:?}", std::env::var("DEP_NATIVE_WORD"));
}
