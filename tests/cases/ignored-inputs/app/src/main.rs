fn main() {
    print!("{}", include_str!("../../target/guest/image"));
    print!("{}", include_str!("../../node_modules/widget/index.js"));
    println!("{:?} {}", embed::folder!("$CARGO_MANIFEST_DIR/examples"), widget::SIZE);
}
