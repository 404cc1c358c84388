pub const OWN: bool = engine::IS_ENGINE;
