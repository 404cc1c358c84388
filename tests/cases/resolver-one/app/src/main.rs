extern crate flags;
fn main() { let async = flags::ON; println!("{:?} {}", async, file!()); }
