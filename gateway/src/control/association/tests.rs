//! The association on simulated time.
