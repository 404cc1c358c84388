//! The shape of the source: which way imports point, and what the libraries export.

mod exports;
mod imports;
mod modules;
