//! The part of the runner that the other crates use too.

use std::path::{Path, PathBuf};
#[cfg(unix)]
use std::process::Command;

use buckal_prelude::facts::dep_info::DepInfo;
use buckal_prelude::facts::directives::{Directives, LinkScope};
use buckal_prelude::facts::path_search::{Finding, PathSearch};
#[cfg(unix)]
use buckal_prelude::facts::tools;
use buckal_prelude::facts::{file_identity, git, variables};

fn parsed(output: &str) -> Directives {
    Directives::parse(output.as_bytes()).unwrap()
}

#[test]
fn both_spellings_of_a_directive_agree() {
    let lines =
        "rustc-cfg=a\nrustc-env=A=b=c\nrustc-link-arg-bin=x=-y\nrustc-flags=-lz -L native=/p";
    let expected = Directives {
        cfgs: vec!["a".into()],
        env: vec![("A".into(), "b=c".into())],
        link_args: vec![(LinkScope::Binary("x".into()), "-y".into())],
        libraries: vec!["z".into()],
        search: vec!["native=/p".into()],
        ..Directives::default()
    };
    for prefix in ["cargo:", "cargo::"] {
        let spelled = lines.lines().map(|line| [prefix, line, "\r\n"].concat());
        assert_eq!(parsed(&spelled.collect::<String>()), expected);
    }
}

#[test]
fn only_the_old_spelling_takes_any_key_as_metadata() {
    let found = parsed("cargo:error=x\nnoise\ncargo::metadata=root=/r");
    let expected = [("error".into(), "x".into()), ("root".into(), "/r".into())];
    assert_eq!(found.metadata, expected);
    let refusal = Directives::parse(b"cargo::root=/r").unwrap_err();
    assert!(refusal.contains("no such key"));
}

#[test]
fn a_library_is_found_by_its_new_name_or_verbatim() {
    let found = parsed("cargo:rustc-flags=-L /a=b -l static=old:new -l static:+verbatim=v.o");
    let expected = ["libnew.a", "libnew.so", "libnew.dylib", "new.lib", "v.o"];
    let expected = expected.map(|name| Path::new("/a=b").join(name));
    assert_eq!(found.library_candidates(), expected);
}

#[test]
fn dep_info_keeps_odd_names_and_tells_unset_from_empty() {
    let text = "/a b/x.d: #lib.rs /a:\\ b/y.rs\n\n#lib.rs:\n/a:\\ b/y.rs:\n\n\
                # env-dep:UNSET\n# env-dep:EMPTY=\n# env-dep:TEXT=a: b\\n\\\\n:\n";
    let expected = DepInfo {
        outputs: vec!["/a b/x.d".into()],
        sources: vec!["#lib.rs".into(), "/a: b/y.rs".into()],
        variables: vec![
            ("UNSET".into(), None),
            ("EMPTY".into(), Some(String::new())),
            ("TEXT".into(), Some("a: b\n\\n:".into())),
        ],
    };
    assert_eq!(DepInfo::parse(text), expected);
}

#[test]
fn a_variable_may_be_lower_case_or_wait_in_a_constant() {
    let code = r#"const NAME: &str = "KEPT_1"; var( "http_proxy"); var(NAME); print("two words")"#;
    assert_eq!(
        Vec::from_iter(variables::named_in(code)),
        ["KEPT_1", "http_proxy"]
    );
    assert!(variables::named_in(r#"const NAME: &str = "UNREAD";"#).is_empty());
}

#[test]
fn a_files_last_byte_counts() {
    let folder = tempfile::tempdir().unwrap();
    let content = |last: u8| {
        let (file, mut content) = (folder.path().join("large"), Vec::new());
        fs_err::write(&file, [vec![0; 200_000], vec![last]].concat()).unwrap();
        file_identity::write_content(&file, &mut content).unwrap();
        content
    };
    assert!(content(1) != content(2) && content(1) == content(1));
}

#[cfg(unix)]
#[test]
fn a_tool_is_known_by_its_file_and_not_by_its_variable() {
    let folder = tempfile::tempdir().unwrap();
    let tool = folder.path().join("tool");
    for name in ["CC_aarch64_unknown_linux_gnu", "AR", "CMAKE"] {
        let variables = [(name.to_owned(), format!("env {}", tool.display()))].into();
        let facts = |flag: &str| {
            fs_err::write(&tool, format!("#!/bin/sh\necho 1.0 # {flag}")).unwrap();
            assert!(Command::new("chmod")
                .arg("+x")
                .arg(&tool)
                .status()
                .unwrap()
                .success());
            tools::Survey::of_native_tools(&variables).facts
        };
        assert!(facts("-O1") != facts("-O2"), "{name}");
    }
}

#[cfg(unix)]
#[test]
fn microsofts_tools_are_known_without_the_path() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let add = |path: &str| fs_err::create_dir_all(folder.path().join(path)).unwrap();
    add("Microsoft Visual Studio/Installer");
    let vswhere = folder
        .path()
        .join("Microsoft Visual Studio/Installer/vswhere.exe");
    fs_err::write(
        &vswhere,
        format!("#!/bin/sh\necho {}/2022", folder.path().display()),
    )
    .unwrap();
    fs_err::set_permissions(vswhere, PermissionsExt::from_mode(0o755)).unwrap();
    let programs = (
        "PROGRAMFILES(X86)".into(),
        folder.path().display().to_string(),
    );
    let mut variables = tools::Variables::from([programs]);
    let mut seen = std::collections::BTreeSet::new();
    let mut is_new = |it: &tools::Variables| seen.insert(tools::Survey::of_linking(it, &[]).facts);
    assert!(is_new(&variables) && !is_new(&variables));
    for installed in [
        "2022/VC/Tools/MSVC/14.44",
        "Windows Kits/10/Lib/10.0.26100.0",
    ] {
        add(installed);
        assert!(is_new(&variables), "{installed}");
    }
    variables.insert("VCToolsVersion".into(), "14.38".into());
    assert!(is_new(&variables));
}

#[test]
fn git_forgets_what_a_hook_was_told() {
    let command = git::at(".");
    for name in [
        "GIT_DIR",
        "GIT_INDEX_FILE",
        "GIT_WORK_TREE",
        "GIT_COMMON_DIR",
    ] {
        assert!(command.get_envs().any(|it| it == (name.as_ref(), None)));
    }
}

#[test]
fn text_is_searched_in_each_spelling() {
    let search = PathSearch::new(&["/my tree"]);
    assert_eq!(search.scan(b"-I//my\\ tree/include"), Finding::Present);
    assert_eq!(search.scan(b"!<arch>\nbroken /my tree"), Finding::Present);
    assert_eq!(search.scan(b"/my /my tre"), Finding::Absent);
    assert_eq!(search.scan(b"BC\xc0\xde"), Finding::Opaque);
}

#[test]
fn metadata_may_name_only_its_sources() {
    let mut search = PathSearch::new(&["/tree", "/tree/target"]);
    search.sources = vec![PathBuf::from("/tree/lib.rs")];
    assert_eq!(search.scan(b"rust\0/tree/lib.rs\xc1"), Finding::Absent);
    assert_eq!(search.scan(b"rust\0/tree/data\xc1"), Finding::Present);
}

#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
#[test]
fn debug_info_does_not_count_and_a_constant_does() {
    let folder = tempfile::tempdir().unwrap();
    let search = PathSearch::new(&[folder.path()]);
    let library = |code: &str| {
        let source = folder.path().join("a.c");
        fs_err::write(&source, code).unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", "cc -g -c \"$0\" && ar r a.a a.o"]);
        tools::printed(shell.arg(source).current_dir(&folder)).unwrap();
        fs_err::read(folder.path().join("a.a")).unwrap()
    };
    let clean = library("int a(void) { return 1; }");
    assert!(search.is_named_in(&clean));
    assert_eq!(search.scan(&clean), Finding::Absent);
    let named = library("char *a(void) { return __FILE__; }");
    assert_eq!(search.scan(&named), Finding::Present);
}
