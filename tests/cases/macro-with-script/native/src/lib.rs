extern "C" {
    fn six() -> i32;
}

#[proc_macro]
pub fn number(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    unsafe { six() }.to_string().parse().unwrap()
}
