fn main() { println!("{}", app::ABORTS); }
