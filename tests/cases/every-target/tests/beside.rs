#[test]
fn finds_the_binary_above_itself() {
    let test = std::env::current_exe().unwrap();
    let binary = test.ancestors().nth(2).unwrap().join(format!("app{}", std::env::consts::EXE_SUFFIX));
    assert!(std::process::Command::new(binary).status().unwrap().success());
}
