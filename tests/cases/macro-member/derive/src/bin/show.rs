fn main() { print!("{}", derive::flags!()); }
