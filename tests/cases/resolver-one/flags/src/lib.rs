pub const ON: [bool; 3] = [cfg!(feature = "build"), cfg!(feature = "dev"), cfg!(feature = "wasm")];
