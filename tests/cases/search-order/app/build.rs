fn main() {
    println!("cargo::rustc-link-arg=-Tchosen.x");
}
