fn main() { panic!("the config replaces this script"); }
