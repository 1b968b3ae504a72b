//! Decides when a pseudowire's trunk is lost, and when it is back. Both take time, so that a
//! trunk that flickers costs the controller one ServiceChange each way.

use std::sync::Arc;

use crate::config::PseudowireConfig;
use crate::link::{Alarm, Deliver, LinkState, LinkStatus, Received};
use crate::media::Samples;

pub struct Supervision {
    loss: Samples,
    recovery: Samples,
    /// The time that one packet holds.
    period: Samples,
    state: LinkState,
    /// When a packet was last played, and when a sound one was.
    heard: Samples,
    sound: Samples,
    /// What was wrong with the last packet.
    defect: Option<Alarm>,
    /// The time that the sound packets since the last defect hold.
    proven: Samples,
    deaf: bool,
    status: Arc<LinkStatus>,
}

impl Supervision {
    pub fn new(config: &PseudowireConfig, period: Samples, status: &Arc<LinkStatus>) -> Self {
        Self {
            loss: config.loss().samples(),
            recovery: config.recovery().samples(),
            period,
            state: LinkState::Waiting,
            heard: Samples::ZERO,
            sound: Samples::ZERO,
            defect: None,
            proven: Samples::ZERO,
            deaf: false,
            status: Arc::clone(status),
        }
    }

    /// Whether packets have stopped coming, which the R bit tells the far end.
    pub fn is_deaf(&self) -> bool {
        self.deaf
    }

    pub fn handle_packet(&mut self, defect: Option<Alarm>, now: Samples, deliver: &mut Deliver) {
        if self.state == LinkState::Waiting {
            self.sound = now;
            self.enter(LinkState::Up);
        }
        (self.heard, self.defect, self.deaf) = (now, defect, false);
        if defect.is_some() {
            self.proven = Samples::ZERO;
            return;
        }
        self.sound = now;
        self.proven += self.period;
        if self.state != LinkState::Up && self.proven >= self.recovery {
            self.enter(LinkState::Up);
            deliver(Received::Alarm(None));
        }
    }

    pub fn handle_time(&mut self, now: Samples, deliver: &mut Deliver) {
        if self.state == LinkState::Waiting || now - self.sound < self.loss {
            return;
        }
        self.deaf = now - self.heard >= self.loss;
        self.proven = Samples::ZERO;
        let alarm = self.defect.filter(|_| !self.deaf).unwrap_or(Alarm::LossOfPackets);
        if self.state == LinkState::Up {
            deliver(Received::Alarm(Some(alarm)));
        }
        self.enter(LinkState::Down(alarm));
    }

    fn enter(&mut self, state: LinkState) {
        self.state = state;
        self.status.set_state(state);
    }
}
