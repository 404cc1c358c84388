pub mod linked;
pub const LICENSE: &str = include_str!("../LICENSE");
