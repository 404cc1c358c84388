#[test]
fn its_binary_has_its_assets() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_app")).output().unwrap();
    assert!(output.stdout.starts_with(b"Some("));
}
