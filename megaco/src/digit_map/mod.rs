//! Digit maps (H.248.1 7.1.14): compiled once, matched without allocating.
//!
//! A [`DigitMap`] is the compiled dialling plan and can be shared by any number of calls. A
//! [`Collector`] is one collection against it. The caller owns the clock: it runs the timer that
//! [`Collector::timer`] names, and calls [`Collector::handle_timeout`] if that expires.
//!
//! ```
//! use megaco::digit_map::{Collector, DigitMap, Method, Symbol, Timer};
//!
//! let map: DigitMap = "S:2,(911|9xxxx|9xx)".parse()?;
//! let mut collector = Collector::new(&map);
//! for letter in "912".chars() {
//!     let symbol = Symbol::from_char(letter).unwrap();
//!     assert_eq!(collector.handle_event(&map, symbol, false), None);
//! }
//! // `9xx` is complete, but `9xxxx` could still match.
//! assert_eq!(collector.timer(&map), Timer::Short);
//! let completion = collector.handle_timeout(&map);
//! assert_eq!(completion.method, Method::Full);
//! assert_eq!(completion.dial_string.to_string(), "912");
//! # Ok::<(), megaco::digit_map::ParseError>(())
//! ```

mod collector;
mod map;
mod parse;
mod symbol;

pub use collector::{Collector, Completion, Method};
pub use map::{DigitMap, Timer};
pub use parse::{ParseError, ParseErrorKind};
pub use symbol::{DialString, Symbol};
