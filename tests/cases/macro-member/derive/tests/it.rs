#[test]
fn its_binary_is_built_for_tests() {
    assert_eq!(std::process::Command::new(env!("CARGO_BIN_EXE_show")).output().unwrap().stdout, b"macro test");
}
