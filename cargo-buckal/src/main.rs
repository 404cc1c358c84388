fn main() -> std::process::ExitCode {
    cargo_buckal::main()
}
