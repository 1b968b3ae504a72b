//! Sets every number that arrives, at either end, against the one that was sent.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::traffic::{self, Kind, ROUNDS};

/// How many errors are described.
const EXAMPLES: usize = 5;

/// Shared by the controller and the far end.
pub struct Ledger(Mutex<Accounts>);

pub struct Accounts {
    channels: Vec<Account>,
    pub tally: Tally,
}

#[derive(Clone, Default)]
struct Account {
    /// How many of its numbers have arrived, or have been given up.
    arrived: usize,
    /// How many of its numbers the far end has completed, and when it completed the latest ones.
    completed: usize,
    times: [Option<Instant>; ROUNDS],
}

#[derive(Default)]
pub struct Tally {
    pub numbers: usize,
    /// KP and ST count as digits.
    pub digits: usize,
    pub wrong: usize,
    pub lost: usize,
    /// Any digit too many.
    pub doubled: usize,
    pub examples: Vec<String>,
    /// From the packet that completed a number to its Notify.
    pub delays: Vec<Duration>,
}

impl Ledger {
    pub fn new(channels: usize) -> Self {
        let channels = vec![Account::default(); channels];
        Self(Mutex::new(Accounts { channels, tally: Tally::default() }))
    }

    pub fn lock(&self) -> MutexGuard<'_, Accounts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Accounts {
    /// The packet that completes the channel's next number is about to be sent.
    pub fn complete(&mut self, channel: usize, now: Instant) {
        let account = &mut self.channels[channel];
        account.times[account.completed % ROUNDS] = Some(now);
        account.completed += 1;
    }

    pub fn arrive(&mut self, channel: usize, got: &str, now: Instant) {
        let next = self.channels[channel].arrived;
        // An error may have swallowed whole numbers, or have split one in two.
        let near = (next..next + 4).chain(next.saturating_sub(4)..next);
        let found = near.into_iter().find(|&nth| traffic::number(channel, nth) == got);
        let nth = found.unwrap_or(next);
        match found {
            None => self.compare(channel, &traffic::number(channel, next), got),
            Some(_) if nth < next => self.compare(channel, "", got),
            Some(_) => self.give_up(channel, nth),
        }
        let account = &mut self.channels[channel];
        account.arrived = nth + 1;
        self.tally.numbers += 1;
        self.tally.digits += got.len();
        if Kind::of_channel(channel) == Kind::CollectsR1 && found.is_some() {
            match account.times[nth % ROUNDS].take() {
                Some(completed) => self.tally.delays.push(now - completed),
                // It has not been sent yet, so it can only be an echo of an older one.
                None if nth >= next => self.compare(channel, "", got),
                None => {}
            }
        }
    }

    /// Counts whatever differs between the symbols that were `sent` and those that came.
    pub fn compare(&mut self, channel: usize, sent: &str, got: &str) {
        if sent == got {
            return;
        }
        let same = |(one, other): &(u8, u8)| one == other;
        let head = sent.bytes().zip(got.bytes()).take_while(same).count();
        let ends = sent.bytes().skip(head).rev().zip(got.bytes().skip(head).rev());
        let alike = head + ends.take_while(same).count();
        let (missing, strange) = (sent.len() - alike, got.len() - alike);
        self.tally.wrong += missing.min(strange);
        self.tally.lost += missing.saturating_sub(strange);
        self.tally.doubled += strange.saturating_sub(missing);
        if self.tally.examples.len() < EXAMPLES {
            let name = traffic::termination(channel);
            self.tally.examples.push(format!("{name}: expected {sent:?}, got {got:?}"));
        }
    }

    /// How many numbers have arrived on each channel.
    pub fn progress(&self) -> Vec<usize> {
        self.channels.iter().map(|account| account.arrived).collect()
    }

    /// The channels on which nothing has arrived since `progress`.
    pub fn stuck(&self, progress: &[usize]) -> Vec<usize> {
        (0..progress.len()).filter(|&at| self.channels[at].arrived <= progress[at]).collect()
    }

    /// Counts as lost the channel's numbers before the `nth` that have not arrived.
    pub fn give_up(&mut self, channel: usize, nth: usize) {
        for missing in self.channels[channel].arrived..nth {
            self.compare(channel, &traffic::number(channel, missing), "");
        }
    }
}

impl Tally {
    pub fn errors(&self) -> usize {
        self.wrong + self.lost + self.doubled
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The wrong, lost and doubled digits, when these arrive after four numbers were sent.
    fn errors(arrivals: &[&str]) -> [usize; 3] {
        let (ledger, now) = (Ledger::new(1), Instant::now());
        let mut accounts = ledger.lock();
        (0..4).for_each(|_| accounts.complete(0, now));
        arrivals.iter().for_each(|got| accounts.arrive(0, got, now));
        [accounts.tally.wrong, accounts.tally.lost, accounts.tally.doubled]
    }

    #[test]
    fn each_kind_of_error_is_counted_and_the_numbers_after_it_are_not_blamed() {
        let [first, second, third] = &[0, 1, 2].map(|nth| traffic::number(0, nth));
        let (head, tail) = second.split_at(5);
        assert_eq!(errors(&[first, second, third]), [0, 0, 0]);
        assert_eq!(errors(&[first, &format!("{head}B{}", &tail[1..]), third]), [1, 0, 0]);
        assert_eq!(errors(&[first, &format!("{head}{}", &tail[1..]), third]), [0, 1, 0]);
        assert_eq!(errors(&[first, &format!("{head}{}{tail}", &tail[..1]), third]), [0, 0, 1]);
        assert_eq!(errors(&[first, third]), [0, 12, 0]);
        assert_eq!(errors(&[first, first, second]), [0, 0, 12]);
    }
}
