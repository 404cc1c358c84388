fn main() { println!("{} {}", app::ABORTS, cfg!(panic = "abort")); }
