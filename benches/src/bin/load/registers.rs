//! The far end of the trunks that it must listen to. They count packets and read no clock, so a
//! stall changes nothing that they send or hear.

use std::time::Instant;

use mfgw_dsp::{Code, Edge, Receiver, Sender, System};

use crate::ledger::Ledger;
use crate::traffic::{self, COMPLETE, DIGITS, FRAMES, LAW, ROUND, SEND_NEXT, WIDTH};

/// Collects the R1 numbers that the gateway sends on one trunk.
pub struct Collector {
    trunk: usize,
    receiver: Receiver,
    numbers: [String; WIDTH],
}

impl Collector {
    pub fn new(trunk: usize) -> Self {
        let receiver = Receiver::new(System::R1, LAW, WIDTH);
        Self { trunk, receiver, numbers: Default::default() }
    }

    pub fn hear(&mut self, frames: &[u8], ledger: &Ledger) {
        self.receiver.process(frames, |tone| {
            let number = &mut self.numbers[tone.channel];
            number.extend((tone.edge == Edge::Start).then(|| traffic::symbol(tone.code)));
            if number.ends_with('E') {
                ledger.lock().arrive(self.trunk * WIDTH + tone.channel, number, Instant::now());
                number.clear();
            }
        });
    }
}

/// Sends R2 numbers on one trunk, one compelled cycle after another, and checks each answer.
pub struct Caller {
    receiver: Receiver,
    registers: Vec<Register>,
}

struct Register {
    channel: usize,
    /// Packets to go before the first number, so that the channels are out of step.
    delay: usize,
    /// The cycles that have been completed, over all numbers.
    cycles: usize,
    number: String,
    /// The forward signal that is on, and how many of its samples have gone.
    signal: Option<(Code, u64)>,
}

impl Caller {
    pub fn new(trunk: usize) -> Self {
        let register = |place| Register {
            channel: trunk * WIDTH + place,
            delay: 1 + place * ROUND / WIDTH,
            cycles: 0,
            number: String::new(),
            signal: None,
        };
        let receiver = Receiver::new(System::R2Backward, LAW, WIDTH);
        Self { receiver, registers: (0..WIDTH).map(register).collect() }
    }

    pub fn hear(&mut self, frames: &[u8], ledger: &Ledger) {
        self.receiver.process(frames, |tone| {
            let register = &mut self.registers[tone.channel];
            match tone.edge {
                Edge::Start => register.handle_answer(tone.code, ledger),
                Edge::End => register.begin_cycle(),
            }
        });
    }

    pub fn speak(&mut self, sender: &Sender, frames: &mut [u8]) {
        frames.fill(LAW.silence());
        for (place, register) in self.registers.iter_mut().enumerate() {
            if register.delay == 1 {
                register.begin_cycle();
            }
            register.delay = register.delay.saturating_sub(1);
            if let Some((code, sent)) = &mut register.signal {
                sender.fill_channel(*code, *sent, frames, place, WIDTH);
                *sent += FRAMES as u64;
            }
        }
    }
}

impl Register {
    fn begin_cycle(&mut self) {
        if self.cycles.is_multiple_of(DIGITS) {
            self.number = traffic::number(self.channel, self.cycles / DIGITS);
        }
        self.signal = Some((traffic::code(self.number.as_bytes()[self.cycles % DIGITS]), 0));
    }

    fn handle_answer(&mut self, answer: Code, ledger: &Ledger) {
        let expected = self.signal.take().map(|_| {
            self.cycles += 1;
            if self.cycles.is_multiple_of(DIGITS) { COMPLETE } else { SEND_NEXT }
        });
        if expected != Some(answer.number()) {
            let expected = expected.map_or(String::new(), |signal| signal.to_string());
            ledger.lock().compare(self.channel, &expected, &traffic::symbol(answer).to_string());
        }
    }
}
