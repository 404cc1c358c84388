//! Shows the compiler's messages, and writes the files about them that the stock rules expect.

use std::path::Path;

use crate::error::Result;
use crate::stock_args::StockArgs;
use crate::{files, json};

/// Gives the action's exit code.
pub fn report(stock: &StockArgs, stderr: &str, code: u8) -> Result<u8> {
    let (mut objects, mut rendered) = (String::new(), String::new());
    let mut has_error = false;
    for line in stderr.lines() {
        match json::field(line, "rendered").filter(|_| line.starts_with('{')) {
            Some(message) => {
                has_error |= line.contains("\"level\":\"error\"");
                eprintln!("{message}");
                objects += &format!("{line}\n");
                rendered += &format!("{message}\n");
            }
            None => eprintln!("{line}"),
        }
    }
    for (path, content) in [(&stock.diag_json, objects), (&stock.diag_text, rendered)] {
        if let Some(path) = path {
            files::write(path, content)?;
        }
    }
    let Some(status_file) = &stock.status_file else {
        return Ok(code);
    };
    let (made, missing): (Vec<_>, Vec<_>) = stock
        .required_outputs
        .iter()
        .partition(|(_, path)| Path::new(path).exists());
    let names: Vec<String> = made.iter().map(|(name, _)| json::quote(name)).collect();
    files::write(
        status_file,
        format!("{{\"status\":{code},\"files\":[{}]}}\n", names.join(",")),
    )?;
    if !has_error {
        return Ok(code);
    }
    missing
        .iter()
        .try_for_each(|(_, path)| files::write(path, ""))?;
    Ok(0)
}
