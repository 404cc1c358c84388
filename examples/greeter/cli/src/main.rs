fn main() {
    let count = std::env::args().count() - 1;
    println!("{}, with {} arguments", words::greeting(), itoa::Buffer::new().format(count));
}

/// Only tests turn `shout` on, under Buck2 as under Cargo.
#[test]
fn tests_get_the_dev_feature() {
    assert!(words::greeting().starts_with("HELLO"));
}
