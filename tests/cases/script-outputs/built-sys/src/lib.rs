/// ```
/// assert_eq!(unsafe { built_sys::seven() }, 7);
/// ```
pub mod documented {}
extern "C" { pub fn seven() -> i32; }
