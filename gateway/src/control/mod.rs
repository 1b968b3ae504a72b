//! The control side: the association with the controller, and the commands that it sends.

mod association;
pub mod rtp;

/// The Events descriptor that a plan was compiled from.
pub struct EventsSource;

/// The signal or list that a sequence was compiled from.
pub struct SignalSource;
