//! The control side: the association with the controller, and the commands that it sends.

mod action;
mod admission;
mod amend;
mod association;
mod audit;
mod compile;
mod context;
mod gateway;
mod inspect;
mod notify;
mod observed;
mod package;
mod replies;
mod root;
pub mod rtp;
mod service;
mod subtract;
mod targets;
pub mod task;
mod termination;
mod terminations;
#[cfg(test)]
pub mod tests;

use std::fmt::Display;

use megaco::{ErrorCode, ErrorDescriptor};

pub use self::compile::{EventsSource, SignalSource};

/// A result, or the error that the controller is to be given.
type Outcome<T> = Result<T, ErrorDescriptor>;

#[cold]
fn refusal(code: ErrorCode, why: impl Display) -> ErrorDescriptor {
    ErrorDescriptor::new(code, why.to_string())
}

/// Returns an [`Outcome`]'s error: the name of an [`ErrorCode`], then a format for its text.
macro_rules! refuse {
    ($code:ident, $($why:tt)+) => {
        return Err($crate::control::refusal(megaco::ErrorCode::$code, format_args!($($why)+)))
    };
}
use refuse;
