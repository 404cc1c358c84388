//! What the BUCK file of the `toolchains` cell can be shown to define, without running it.

use std::collections::HashMap;

use starlark_syntax::syntax::ast::{AstLiteral, AstStmt, ExprP, StmtP};
use starlark_syntax::syntax::top_level_stmts::top_level_stmts;

use super::syntax;

/// The attributes of the stock Rust toolchain that leave it the plain `rustc`.
const PLAIN: [&str; 9] = [
    "allow_lints",
    "clippy_toml",
    "default_edition",
    "deny_lints",
    "doctests",
    "name",
    "nightly_features",
    "visibility",
    "warn_lints",
];

/// Where the text proves nothing, the project counts as having chosen both toolchains.
#[derive(Debug, PartialEq)]
pub(crate) struct Defined {
    /// It calls `cargo.toolchains()`, which knows by itself what the project has chosen.
    pub(crate) has_ours: bool,
    pub(crate) may_choose_rust: bool,
    pub(crate) may_choose_cxx: bool,
}

struct Call<'a> {
    /// As in `@prelude//toolchains:rust.bzl system_rust_toolchain`. A native rule has no file.
    function: String,
    name: Option<&'a str>,
    attributes: Vec<Option<&'a str>>,
}

impl Defined {
    pub(crate) const UNKNOWN: Defined = Defined {
        has_ours: false,
        may_choose_rust: true,
        may_choose_cxx: true,
    };

    pub(crate) fn by(text: &str) -> Defined {
        let Ok(module) = syntax::parse(text) else {
            return Defined::UNKNOWN;
        };
        let mut loaded = HashMap::new();
        for load in module.loads() {
            for (local, theirs) in load.symbols {
                loaded.insert(local, format!("{} {theirs}", load.module_id));
            }
        }
        let statements = top_level_stmts(module.statement()).into_iter();
        let statements = statements.filter(|it| !is_inert(it));
        let calls: Vec<Option<Call<'_>>> = statements.map(|it| call(it, &loaded)).collect();
        let has = |function: &str| calls.iter().flatten().any(|it| it.function == function);

        // Nobody has chosen the demonstration's compilers, and no other target can have their names.
        let is_demo = has("@prelude//toolchains:demo.bzl system_demo_toolchains");
        let may_define = |name: &str| {
            let is_another = |call: &Call<'_>| {
                let is_stock =
                    call.function.starts_with("@prelude//") || !call.function.contains(' ');
                is_stock && call.name.is_some_and(|it| it != name)
            };
            !is_demo && !calls.iter().all(|it| it.as_ref().is_some_and(is_another))
        };
        let is_plain_rust = |call: &Call<'_>| {
            let mut attributes = call.attributes.iter();
            call.function == "@prelude//toolchains:rust.bzl system_rust_toolchain"
                && call.name == Some("rust")
                && attributes.all(|it| it.is_some_and(|it| PLAIN.contains(&it)))
        };
        Defined {
            has_ours: has("@buckal//:defs.bzl cargo.toolchains"),
            may_choose_rust: may_define("rust") && !calls.iter().flatten().any(is_plain_rust),
            may_choose_cxx: may_define("cxx"),
        }
    }
}

fn is_inert(statement: &AstStmt) -> bool {
    match &statement.node {
        StmtP::Expression(it) => matches!(it.node, ExprP::Literal(_)),
        other => matches!(other, StmtP::Load(_)),
    }
}

fn call<'a>(statement: &'a AstStmt, loaded: &HashMap<&str, String>) -> Option<Call<'a>> {
    let StmtP::Expression(expression) = &statement.node else {
        return None;
    };
    let ExprP::Call(function, arguments) = &expression.node else {
        return None;
    };
    let written = function.node.to_string();
    let (symbol, fields) = written.split_at(written.find('.').unwrap_or(written.len()));
    let name = arguments.args.iter().find(|it| it.name() == Some("name"));
    Some(Call {
        function: format!("{}{fields}", loaded.get(symbol).map_or(symbol, |it| it)),
        name: name.and_then(|it| match &it.expr().node {
            ExprP::Literal(AstLiteral::String(text)) => Some(text.node.as_str()),
            _ => None,
        }),
        attributes: arguments.args.iter().map(|it| it.name()).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOADS: &str = r#"
load("@prelude//toolchains:demo.bzl", "system_demo_toolchains")
load("@prelude//toolchains:cxx.bzl", "system_cxx_toolchain")
load("@prelude//toolchains:rust.bzl", stock = "system_rust_toolchain")
load(":mine.bzl", "mine")
"#;

    #[test]
    fn a_toolchain_is_passed_over_only_where_nobody_can_have_chosen_it() {
        for (text, rust, cxx) in [
            ("", false, false),
            ("system_demo_toolchains()\nmine()", false, false),
            ("system_cxx_toolchain(name = 'cxx')", false, true),
            (
                "stock(name = 'rust', default_edition = '2021')",
                false,
                false,
            ),
            ("stock(name = 'rust', rustc_flags = ['-O'])", true, false),
            ("toolchain_alias(name = 'rust', actual = ':x')", true, false),
            ("mine(name = 'other')", true, true),
            ("[stock(name = it) for it in ['rust']]", true, true),
            ("not Starlark", true, true),
        ] {
            let found = Defined::by(&format!("{LOADS}{text}\n"));
            let choices = (found.may_choose_rust, found.may_choose_cxx);
            assert_eq!((choices, found.has_ours), ((rust, cxx), false), "{text}");
        }
        assert!(Defined::by(buckal_prelude::TOOLCHAINS).has_ours);
    }
}
