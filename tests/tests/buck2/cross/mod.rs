//! Builds for other targets. A test is ignored where its target's library, linker or runner is missing.

mod bare_metal;
mod cases;
mod products;
mod targets;

use buckal_tests::{case_names, trial, trials};
use libtest_mimic::Trial;
use targets::{AARCH64, BARE_METAL, MACOS, Target, WASM, WINDOWS};

pub fn trials() -> Vec<Trial> {
    let for_windows = trials![
        products::a_macros_tests_run_on_the_host,
        products::a_test_starts_its_program_and_a_dll_has_its_own_name;
        needs "buck2"
    ];
    let for_macos = trials![products::a_dylib_is_where_its_install_name_says; needs "buck2"];
    let for_wasm = trials![products::a_macro_is_tested_where_no_host_is_a_platform; needs "buck2"];
    let for_bare_metal = trials![
        bare_metal::an_edit_of_the_configs_linker_script_links_again,
        bare_metal::an_edit_of_a_build_scripts_linker_script_links_again;
        needs "buck2"
    ];
    let ready = Vec::from_iter(
        [AARCH64, WINDOWS, WASM]
            .into_iter()
            .filter(Target::is_ready),
    );
    let cases = case_names().into_iter().map(|name| {
        let ready = ready.clone();
        trial(&format!("cross::{name}"), &["buck2"], move || {
            cases::matches_cargo(&name, &ready)
        })
    });
    let groups = [
        (WINDOWS.is_ready(), for_windows),
        (MACOS.is_ready(), for_macos),
        (WASM.is_ready(), for_wasm),
        (BARE_METAL.is_ready(), for_bare_metal),
        (!ready.is_empty(), cases.collect()),
    ];
    let marked = groups.into_iter().flat_map(|(is_ready, group)| {
        let mark = move |it: Trial| {
            if is_ready {
                it
            } else {
                it.with_ignored_flag(true)
            }
        };
        group.into_iter().map(mark)
    });
    marked.collect()
}
