/// ```
/// assert!(words::greeting().to_lowercase().starts_with("hello"));
/// ```
pub fn greeting() -> String {
    let text = format!("Hello from {}", env!("SYSTEM"));
    if cfg!(feature = "shout") { text.to_uppercase() } else { text }
}
