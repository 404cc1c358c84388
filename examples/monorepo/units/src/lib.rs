//! Converts lengths, for Rust and for C++.

use std::ffi::{CStr, c_char};

include!(env!("UNITS"));

unsafe extern "C" {
    safe fn to_hundredths(value: f64) -> f64;
}

/// A length in metres, to the centimetre.
///
/// ```
/// assert_eq!(units::metres(2.0, "foot"), Some(0.61));
/// ```
pub fn metres(amount: f64, unit: &str) -> Option<f64> {
    let (_, length) = UNITS.iter().find(|(name, _)| *name == unit)?;
    Some(to_hundredths(amount * length))
}

/// As [`metres`], with NaN for an unknown unit.
///
/// # Safety
///
/// `unit` must point to a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn units_metres(amount: f64, unit: *const c_char) -> f64 {
    let unit = unsafe { CStr::from_ptr(unit) };
    metres(amount, &unit.to_string_lossy()).unwrap_or(f64::NAN)
}

/// Whether this library was built with debug assertions.
#[unsafe(no_mangle)]
pub extern "C" fn units_are_checked() -> bool {
    cfg!(debug_assertions)
}
