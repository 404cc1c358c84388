fn main() { print!("{}{}", far::NOTICE, include_str!("../../beside/NOTICE")); }
