fn main() { println!("{}", kept::one()); }
