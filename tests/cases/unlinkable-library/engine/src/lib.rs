/// ```
/// assert_eq!(std::env::var("THROUGH").is_ok(), cfg!(unix));
/// ```
pub const IS_ENGINE: bool = true;
