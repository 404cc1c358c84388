macro_rules! word { ($name:literal) => { include_str!(concat!("../inner/words/", $name, ".txt")) }; }
#[path = "../tests/shared.rs"]
mod shared;
fn main() { print!("{} {} {}{}", inner::linked::NAME, shared::NAME, inner::LICENSE, word!("a b")); }
