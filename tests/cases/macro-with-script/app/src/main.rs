fn main() {
    println!("{} {}", native::number!(), env!("WORD"));
}
