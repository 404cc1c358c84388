use std::env::consts::{DLL_PREFIX, DLL_SUFFIX, EXE_SUFFIX};

#[test]
fn finds_what_cargo_has_built() {
    let me = std::env::current_exe().unwrap();
    let deps = me.parent().unwrap();
    for name in ["../app", "../examples/demo"] {
        assert!(deps.join(format!("{name}{EXE_SUFFIX}")).is_file(), "{name}");
    }
    assert!(deps.join(format!("{DLL_PREFIX}checks{DLL_SUFFIX}")).is_file());
    let mut names = deps.read_dir().unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    assert!(names.any(|it| it.starts_with("libchecks") && it.ends_with(".rlib")));
}
