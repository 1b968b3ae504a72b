//! H.248 (Megaco) as a library.

pub mod digit_map;
