//! Reads Starlark without running it: what a BUCK file loads and names, and the data of a call.

use std::ops::Range;

use anyhow::{Context, Result, anyhow, bail, ensure};
use buckal_workspace::text;
use serde_json::Value;
use starlark_syntax::syntax::ast::{ArgumentP, AstExpr, AstLiteral, AstString, ExprP};
use starlark_syntax::syntax::{AstModule, Dialect};

/// The parser recurses, and generated files nest five deep.
const DEPTH_LIMIT: usize = 64;

/// What can be told of a BUCK file from its plain strings.
#[derive(Default)]
pub(crate) struct Outline {
    pub(crate) loads: Vec<Literal>,
    /// One for each top-level expression.
    pub(crate) rules: Vec<Rule>,
}

#[derive(Default)]
pub(crate) struct Rule {
    pub(crate) name: Option<Literal>,
    /// Each string outside a `glob`, with the attribute that has it.
    pub(crate) strings: Vec<(String, Literal)>,
    pub(crate) globs: Vec<Glob>,
}

#[derive(Default)]
pub(crate) struct Glob {
    pub(crate) included: Vec<Literal>,
    pub(crate) excluded: Vec<Literal>,
}

pub(crate) struct Literal {
    pub(crate) text: String,
    pub(crate) offset: usize,
}

impl Outline {
    /// Text that does not parse has an empty outline. Buck2 says what is wrong with it.
    pub(crate) fn of(text: &str) -> Outline {
        let Ok(module) = parse(text) else {
            return Outline::default();
        };
        let loads = module.loads().into_iter().map(|load| Literal {
            text: load.module_id.to_owned(),
            offset: load.span.span.begin().get() as usize,
        });
        let mut rules = Vec::new();
        module.statement().visit_expr(|expression| {
            let mut rule = Rule::default();
            rule.read(expression, None);
            rules.push(rule);
        });
        Outline {
            loads: loads.collect(),
            rules,
        }
    }
}

impl Rule {
    fn read(&mut self, expression: &AstExpr, attribute: Option<&str>) {
        match &expression.node {
            ExprP::Literal(AstLiteral::String(text)) => {
                let attribute = attribute.unwrap_or_default().to_owned();
                self.strings.push((attribute, literal(text)));
            }
            ExprP::Call(function, arguments) if function.node.to_string() == "glob" => {
                let mut glob = Glob::default();
                for argument in &arguments.args {
                    let mut patterns = Rule::default();
                    patterns.read(argument.expr(), None);
                    let list = match argument.name() {
                        Some("exclude") => &mut glob.excluded,
                        _ => &mut glob.included,
                    };
                    list.extend(patterns.strings.into_iter().map(|(_, pattern)| pattern));
                }
                self.globs.push(glob);
            }
            ExprP::Call(_, arguments) if attribute.is_none() => {
                for argument in &arguments.args {
                    match (argument.name(), &argument.expr().node) {
                        (Some("name"), ExprP::Literal(AstLiteral::String(name))) => {
                            self.name = Some(literal(name));
                        }
                        (name, _) => self.read(argument.expr(), name.or(Some(""))),
                    }
                }
            }
            other => other.visit_expr(|inner| self.read(inner, attribute)),
        }
    }
}

/// The lines of each `load`, with their line end. The text around them need not parse.
pub(crate) fn load_spans(text: &str, is_wanted: impl Fn(&str) -> bool) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    let mut offset = 0;
    for line in text.split_inclusive('\n') {
        if line.starts_with("load(") && is_wanted(line) {
            let mut ends = text[offset..]
                .split_inclusive('\n')
                .scan(offset, |end, line| {
                    *end += line.len();
                    Some((*end, line))
                });
            let end =
                ends.find(|(end, line)| line.contains(')') && parse(&text[offset..*end]).is_ok());
            spans.extend(end.map(|(end, _)| offset..end));
        }
        offset += line.len();
    }
    spans
}

/// The data of the one call that `text` is. A call reads as a dictionary of its arguments.
pub(crate) fn call_data(text: &str) -> Result<Value> {
    let mut found = None;
    let module = parse(text)?;
    module
        .statement()
        .visit_expr(|call| found = Some(data(call)));
    found.context("it has no call")?
}

fn data(expression: &AstExpr) -> Result<Value> {
    Ok(match &expression.node {
        ExprP::Literal(AstLiteral::String(text)) => text.node.as_str().into(),
        ExprP::Literal(_) | ExprP::Identifier(_) => expression.node.to_string().into(),
        ExprP::List(items) => items.iter().map(data).collect::<Result<_>>()?,
        ExprP::Dict(entries) => {
            let entry = |(key, value)| Ok((serde_json::from_value::<String>(key?)?, value?));
            let entries = entries.iter().map(|(key, value)| (data(key), data(value)));
            entries.map(entry).collect::<Result<_>>()?
        }
        ExprP::Call(_, arguments) => {
            let entries = arguments.args.iter().map(|argument| match &argument.node {
                ArgumentP::Named(name, value) => Ok((name.node.clone(), data(value)?)),
                _ => bail!("an argument has no name"),
            });
            entries.collect::<Result<_>>()?
        }
        other => bail!("`{other}` is not plain data"),
    })
}

pub(super) fn parse(text: &str) -> Result<AstModule> {
    let depths = text.bytes().scan(0_usize, |depth, byte| {
        match byte {
            b'(' | b'[' | b'{' => *depth += 1,
            b')' | b']' | b'}' => *depth = depth.saturating_sub(1),
            _ => {}
        }
        Some(*depth)
    });
    ensure!(
        depths.max() < Some(DEPTH_LIMIT),
        "it nests more than {DEPTH_LIMIT} deep"
    );
    // A comment of the same length keeps the offsets.
    let text = text.replacen(text::BYTE_ORDER_MARK, "# \n", 1);
    AstModule::parse("BUCK", text, &Dialect::AllOptionsInternal)
        .map_err(|error| anyhow!("{}", error.without_diagnostic()))
}

fn literal(text: &AstString) -> Literal {
    Literal {
        text: text.node.clone(),
        offset: text.span.begin().get() as usize,
    }
}
