//! Its tests look for its files.
