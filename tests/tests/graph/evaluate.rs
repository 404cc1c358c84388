//! Runs BUCK files in Buck2's own interpreter, against rules that only record their attributes.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::{LazyLock, Mutex};

use buckal_tests::{Sandbox, host};
use buckal_workspace::buckconfig::Buckconfig;
use serde_json::Value;
use starlark::environment::{FrozenModule, Globals, GlobalsBuilder, LibraryExtension, Module};
use starlark::eval::{Evaluator, FileLoader};
use starlark::starlark_module;
use starlark::syntax::{AstModule, Dialect, DialectTypes};
use starlark::values::none::NoneType;

const BUILT_IN: &str = r#"load("recording", "cmd_args", "glob", "host_info", "native", "package_name", "read_root_config", "regex", "rule_exists", "select")"#;

thread_local! {
    static ASKED: RefCell<HashMap<String, String>> = RefCell::default();
    static RECORDED: RefCell<BTreeMap<String, Value>> = RefCell::default();
}

#[starlark_module]
fn hooks(builder: &mut GlobalsBuilder) {
    fn asked(key: &str) -> anyhow::Result<String> {
        Ok(ASKED.with_borrow(|asked| asked.get(key).cloned().unwrap_or_default()))
    }

    fn record(json: &str) -> anyhow::Result<NoneType> {
        let target: Value = serde_json::from_str(json)?;
        let name = target["name"].as_str().unwrap().to_owned();
        let earlier = RECORDED.with_borrow_mut(|recorded| recorded.insert(name.clone(), target));
        anyhow::ensure!(earlier.is_none(), "`{name}` is declared twice");
        Ok(NoneType)
    }
}

static GLOBALS: LazyLock<Globals> = LazyLock::new(|| {
    let extensions = [
        LibraryExtension::StructType,
        LibraryExtension::Json,
        LibraryExtension::Typing,
    ];
    GlobalsBuilder::extended_by(&extensions).with(hooks).build()
});

type Modules = Mutex<HashMap<String, FrozenModule>>;

pub struct Project<'a> {
    pub sandbox: &'a Sandbox,
    modules: Modules,
    packages: HashMap<(String, String), Rc<BTreeMap<String, Value>>>,
}

impl<'a> Project<'a> {
    pub fn new(sandbox: &'a Sandbox, profile: &str) -> Project<'a> {
        let settings = [("buckal.profile", profile), ("buckal.host", host())];
        ASKED.set(settings.map(|(key, it)| (key.into(), it.into())).into());
        Project {
            sandbox,
            modules: Modules::default(),
            packages: HashMap::new(),
        }
    }

    /// As with `--config-file`.
    pub fn with_config(self, text: &str) -> Project<'a> {
        let config = Buckconfig::new(text.to_owned());
        for (section, key) in config.keys() {
            let value = config.get(&section, &key).unwrap_or_default();
            ASKED.with_borrow_mut(|asked| asked.insert(format!("{section}.{key}"), value));
        }
        self
    }

    /// A folder's targets by name, with every `select` resolved.
    pub fn targets(&mut self, folder: &str, platform: &str) -> Rc<BTreeMap<String, Value>> {
        let key = (folder.to_owned(), platform.to_owned());
        if !self.packages.contains_key(&key) {
            ASKED.with_borrow_mut(|asked| {
                asked.extend([
                    ("package".into(), key.0.clone()),
                    ("platform".into(), key.1.clone()),
                ])
            });
            let path = format!("./{folder}/BUCK");
            self.evaluate(&path, self.sandbox.read(&path));
            self.packages.insert(key.clone(), Rc::new(RECORDED.take()));
        }
        Rc::clone(&self.packages[&key])
    }

    fn evaluate(&self, name: &str, text: String) -> FrozenModule {
        let dialect = Dialect {
            enable_types: DialectTypes::ParseOnly,
            ..Dialect::Extended
        };
        let ast = AstModule::parse(name, text, &dialect).unwrap_or_else(|error| panic!("{error}"));
        Module::with_temp_heap(|module| {
            let mut evaluator = Evaluator::new(&module);
            evaluator.set_loader(self);
            evaluator
                .eval_module(ast, &GLOBALS)
                .unwrap_or_else(|error| panic!("{error}"));
            drop(evaluator);
            module.freeze().unwrap()
        })
    }
}

impl FileLoader for Project<'_> {
    fn load(&self, label: &str) -> starlark::Result<FrozenModule> {
        let is_rule = label.starts_with("@prelude")
            || label.starts_with("@buckal//rules") && !label.ends_with(":spec.bzl");
        let label = if is_rule { "recording" } else { label };
        // The cell is the same in every test, and slow to evaluate.
        static CELL: LazyLock<Modules> = LazyLock::new(Modules::default);
        let modules = if label.starts_with("//") {
            &self.modules
        } else {
            &*CELL
        };
        if let Some(module) = modules.lock().unwrap().get(label) {
            return Ok(module.clone());
        }
        let path = label
            .replace("@buckal//", "buckal/")
            .replace("//", "./")
            .replace(':', "/");
        let text = match label {
            "recording" => include_str!("recording.bzl").to_owned(),
            _ => format!("{BUILT_IN}\n{}", self.sandbox.read(&path)),
        };
        let module = self.evaluate(label, text);
        modules
            .lock()
            .unwrap()
            .insert(label.to_owned(), module.clone());
        Ok(module)
    }
}
