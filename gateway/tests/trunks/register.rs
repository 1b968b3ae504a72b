//! R2 registers made of spandsp's senders and receivers, for the far end of a timeslot.

use std::sync::{Arc, Mutex};

use mfgw_dsp::{Code, Law, System};
use mfgw_testkit::far_end::{Equipment, FarEnd};
use mfgw_testkit::spandsp::{self, Receiver, Sender};

/// Sends its signals one to a compelled cycle (Q.440), until it has none left.
pub struct Register {
    is_outgoing: bool,
    signals: std::vec::IntoIter<Code>,
    is_sending: bool,
    sender: Sender,
    receiver: Receiver,
    heard: Arc<Mutex<Vec<Code>>>,
}

/// What a register has heard.
pub struct Heard(System, Arc<Mutex<Vec<Code>>>);

impl Heard {
    /// In spandsp's notation: `0` for 10, and `B` to `F` for 11 to 15.
    pub fn text(&self) -> String {
        spandsp::text(self.0, &self.1.lock().unwrap())
    }
}

impl Register {
    /// `system` is what the register sends.
    pub fn attach(far: &FarEnd, timeslot: u8, system: System, law: Law, signals: &str) -> Heard {
        let (opposite, heard) = (system.opposite().unwrap(), Arc::default());
        let register = Self {
            is_outgoing: system == System::R2Forward,
            signals: spandsp::codes(system, signals).into_iter(),
            is_sending: false,
            sender: Sender::new(system, law),
            receiver: Receiver::new(opposite, law),
            heard: Arc::clone(&heard),
        };
        far.attach(timeslot, register);
        Heard(opposite, heard)
    }
}

impl Equipment for Register {
    fn hear(&mut self, samples: &[u8], _abcd: u8) {
        self.receiver.process(samples, |code| self.heard.lock().unwrap().push(code));
        // The outgoing end sends while it hears nothing, and the incoming end while it hears a tone.
        let should_send = self.receiver.tone().is_some() != self.is_outgoing;
        if std::mem::replace(&mut self.is_sending, should_send) != should_send {
            match should_send.then(|| self.signals.next()).flatten() {
                Some(code) => self.sender.put(code),
                None => self.sender.stop(),
            }
        }
    }

    fn speak(&mut self, samples: &mut [u8], _abcd: &mut u8) {
        self.sender.fill(samples);
    }
}
