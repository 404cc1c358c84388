fn main() {
    let file = std::panic::Location::caller().file();
    println!("{file} {} {}", cfg!(hardened), extra::IS_HARDENED);
}
