use proc_macro::TokenStream;

#[proc_macro]
pub fn folder(input: TokenStream) -> TokenStream {
    let package = std::env::var("CARGO_MANIFEST_DIR").unwrap();
    let path = input.to_string().trim_matches('"').replace("$CARGO_MANIFEST_DIR", &package);
    let files = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    let items: String = files.map(|file| format!("include_str!({file:?}),")).collect();
    format!("[{items}]").parse().unwrap()
}
