pub const GIVEN: &str = env!("GIVEN");
