fn main() { println!("cargo:rustc-env=ANSWER={}", std::env::var("DEP_GIVEN_ANSWER").unwrap()); }
