#[unsafe(no_mangle)]
pub extern "C" fn aborts() -> bool { app::ABORTS }
