pub fn on() -> String {
    let all = [("macro", cfg!(feature = "macro")), ("test", cfg!(feature = "test"))];
    all.iter().filter(|flag| flag.1).map(|flag| flag.0).collect::<Vec<_>>().join(" ")
}
