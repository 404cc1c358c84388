fn main() {
    println!("{}", engine::IS_ENGINE);
}
