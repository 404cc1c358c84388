/// ```
/// assert_eq!(derive::flags!(), "macro test");
/// ```
#[proc_macro]
pub fn flags(_: proc_macro::TokenStream) -> proc_macro::TokenStream { format!("{:?}", flags::on()).parse().unwrap() }
#[test]
fn sees_dev_features() { assert_eq!(flags::on(), "macro test"); }
