//! A `no_std` program for a microcontroller, which a linker script places in memory.

use buckal_tests::{Sandbox, manifest};

use super::targets::{BARE_METAL, prepare};

const PROGRAM: &str = r#"#![no_std] #![no_main]
#[no_mangle] extern "C" fn reset() -> ! { loop {} }
#[panic_handler] fn stop(_: &core::panic::PanicInfo) -> ! { loop {} }"#;
const LAYOUT: &str = "INCLUDE memory.x\nENTRY(reset)
SECTIONS { .text : { *(.text.reset) *(.text*) } > FLASH /DISCARD/ : { *(.ARM.exidx*) } }";

pub fn an_edit_of_the_configs_linker_script_links_again() {
    let sandbox = firmware("rustflags = ['-Clink-arg=-Tlink.x']");
    // The linker starts in the workspace's folder, so these lie outside the package.
    sandbox.write("link.x", LAYOUT);
    follows_edits(&sandbox, "memory.x");
}

pub fn an_edit_of_a_build_scripts_linker_script_links_again() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        for name in ["link.x", "memory.x"] {
            std::fs::copy(name, format!("{out}/{name}")).unwrap();
            println!("cargo:rerun-if-changed={name}");
        }
        println!("cargo:rustc-link-search={out}\ncargo:rustc-link-arg-bins=-Tlink.x");
    }"#;
    let sandbox = firmware("");
    sandbox.write_all(&[("app/build.rs", script), ("app/link.x", LAYOUT)]);
    follows_edits(&sandbox, "app/memory.x");
}

/// `config` goes into the target's table of Cargo's config.
fn firmware(config: &str) -> Sandbox {
    let triple = BARE_METAL.triple;
    let config = format!("[build]\ntarget = '{triple}'\n[target.{triple}]\n{config}");
    // rustc has no such format for this target, and Cargo then leaves the setting out.
    let profile = "[profile.dev]\nsplit-debuginfo = 'unpacked'";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &format!("[workspace]\nresolver = '2'\nmembers = ['app']\n{profile}"),
        ),
        (".cargo/config.toml", &config),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/src/main.rs", PROGRAM),
    ]);
    prepare(sandbox, &[BARE_METAL])
}

fn follows_edits(sandbox: &Sandbox, memory: &str) {
    let place = |origin: u32| {
        let flash = format!("MEMORY {{ FLASH : ORIGIN = {origin:#x}, LENGTH = 64K }}");
        sandbox.write(memory, flash);
    };
    let ours = || {
        let built = sandbox.buck2("build //app:app --show-full-simple-output");
        entry(&built.succeeds().printed())
    };
    place(0x0800_0000);
    sandbox.cargo("build --target-dir=../by-cargo").succeeds();
    let theirs = format!("{}/by-cargo/{}/debug/app", sandbox.top, BARE_METAL.triple);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buckal("build").succeeds();
    assert_eq!([ours(), entry(&theirs)], [0x0800_0000; 2]);
    place(0x1000_0000);
    assert_eq!(ours(), 0x1000_0000);
}

/// Where a 32-bit ELF program starts, without the bit that marks Thumb code.
fn entry(program: &str) -> u32 {
    let bytes = fs_err::read(program).unwrap();
    u32::from_le_bytes(bytes[24..28].try_into().unwrap()) & !1
}
