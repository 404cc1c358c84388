//! `cargo-buckal` itself: Cargo builds only a package's own binaries for its tests.

fn main() -> std::process::ExitCode {
    cargo_buckal::main()
}
