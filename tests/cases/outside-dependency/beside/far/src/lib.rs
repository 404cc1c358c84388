pub const NOTICE: &str = include_str!("../../NOTICE");
pub fn never_called() -> u8 { [0u8; 1][1] }
