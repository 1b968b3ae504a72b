//! H.248 (Megaco) as a library.
