//! Values that a media thread may hold and drop without ever being the one to free them.

use std::ops::Deref;
use std::sync::Arc;

/// A counted reference that is never the last one, because its [`Keeper`] holds another.
#[derive(Debug)]
pub struct Shared<T>(Arc<T>);

impl<T> Shared<T> {
    /// Whether both refer to one value.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Makes [`Shared`] values on the control side, and frees there those that nobody else holds.
#[derive(Default)]
pub struct Keeper {
    kept: Vec<Arc<dyn Send + Sync>>,
    sweep_at: usize,
}

impl Keeper {
    /// Sweeping only after this many new values, and half as many as were live, keeps the cost
    /// of each value constant and the garbage in proportion to what is live.
    const SLACK: usize = 256;

    pub fn share<T: Send + Sync + 'static>(&mut self, value: T) -> Shared<T> {
        if self.kept.len() >= self.sweep_at {
            self.sweep();
        }
        let value = Arc::new(value);
        self.kept.push(value.clone());
        Shared(value)
    }

    fn sweep(&mut self) {
        // Newest first: a value is younger than its parts, so they go in the same sweep.
        self.kept.reverse();
        self.kept.retain(|value| Arc::strong_count(value) > 1);
        self.kept.reverse();
        self.sweep_at = self.kept.len() * 3 / 2 + Self::SLACK;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_freed_by_its_keeper_and_only_once_unused() {
        let witness = Arc::new(());
        let mut keeper = Keeper::default();
        let part = keeper.share(Arc::clone(&witness));
        let whole = keeper.share(part);
        keeper.sweep();
        assert_eq!(Arc::strong_count(&witness), 2);
        drop(whole);
        assert_eq!(Arc::strong_count(&witness), 2);
        keeper.sweep();
        assert_eq!(Arc::strong_count(&witness), 1);
    }

    #[test]
    fn garbage_stays_bounded() {
        let mut keeper = Keeper::default();
        for value in 0..100_000 {
            keeper.share(value);
            assert!(keeper.kept.len() <= Keeper::SLACK);
        }
    }
}
