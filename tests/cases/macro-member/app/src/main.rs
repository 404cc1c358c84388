fn main() { println!("{} {}", derive::flags!(), flags::on()); }
