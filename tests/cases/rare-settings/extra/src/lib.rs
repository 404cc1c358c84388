pub const IS_HARDENED: bool = cfg!(hardened);
