pub const ABORTS: bool = cfg!(panic = "abort");
#[test]
#[should_panic]
fn unwinds() { assert!(ABORTS); }
