fn main() { print!("{} {} {}", given_sys::GIVEN, env!("ANSWER"), include_str!(env!("DATA"))); }
#[test]
fn loads_it_from_afar() { assert_eq!(unsafe { built_sys::seven() }, 7); }
