fn main() { print!("{}{}", include_str!("../data/a:b"), include_str!("../data/é #$x[1].txt")); }
