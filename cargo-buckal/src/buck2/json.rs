//! The lines of `--message-format=json`, in Cargo's form.

use serde_json::{Value, json};

use super::packages::Described;
use super::units::Unit;
use crate::system::shell;

pub(super) struct Json(pub(super) Described);

impl Json {
    pub(super) fn message(&self, unit: &Unit, message: Value) {
        self.about(unit, "compiler-message", json!({ "message": message }));
    }

    pub(super) fn artifact(&self, unit: &Unit, mode: &str, is_fresh: bool) {
        let setting = |name: &str| unit.spec.pairs("profile").find(|it| it.0 == name);
        let is_on = |name: &str| setting(name).is_some_and(|it| it.1 == "on");
        let debuginfo = setting("debuginfo").map_or("0", |it| it.1);
        let file = unit.file_in(mode);
        let is_program = unit.is_test() || unit.text("crate-type") == "bin";
        let is_executable = is_program && mode == "build" && unit.kind() != "script";
        let fields = json!({
            "profile": {
                "opt_level": setting("opt-level").map_or("0", |it| it.1),
                "debuginfo": debuginfo.parse::<u8>().map_or(json!(debuginfo), Value::from),
                "debug_assertions": is_on("debug-assertions"),
                "overflow_checks": is_on("overflow-checks"),
                "test": unit.is_test(),
            },
            "features": Vec::from_iter(unit.spec.all("feature")),
            "filenames": [file],
            "executable": is_executable.then_some(&file),
            "fresh": is_fresh,
        });
        self.about(unit, "compiler-artifact", fields);
    }

    pub(super) fn script(&self, unit: &Unit) {
        if let Some((package, (printed, out_dir))) =
            self.0.package_of(unit).zip(unit.script_outcome())
        {
            print(&json!({
                "reason": "build-script-executed",
                "package_id": package["id"],
                "linked_libs": printed.libraries,
                "linked_paths": printed.search,
                "cfgs": printed.cfgs,
                "env": printed.env,
                "out_dir": out_dir,
            }));
        }
    }

    pub(super) fn finish(&self, is_success: bool) {
        print(&json!({ "reason": "build-finished", "success": is_success }));
    }

    fn about(&self, unit: &Unit, reason: &str, mut fields: Value) {
        if let Some((package, target)) = self.0.package_of(unit).zip(self.0.target_of(unit)) {
            fields["reason"] = reason.into();
            fields["package_id"] = package["id"].clone();
            fields["manifest_path"] = package["manifest_path"].clone();
            fields["target"] = target.clone();
            print(&fields);
        }
    }
}

/// `reason` comes first, as in Cargo's lines: some readers look only at the start.
fn print(object: &Value) {
    let fields = object.as_object().into_iter().flatten();
    let rest = fields.filter(|it| it.0 != "reason");
    let rest: String = rest
        .map(|(key, value)| format!(",\"{key}\":{value}"))
        .collect();
    shell::data(format!("{{\"reason\":{}{rest}}}\n", object["reason"]));
}
