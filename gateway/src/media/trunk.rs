//! A trunk on a media thread: its link, and the circuits that it carries.

use std::os::fd::BorrowedFd;

use anyhow::Result;

use super::channel::Context;
use super::circuits::Circuits;
use super::order::{Action, Serial, TrunkId};
use super::prefetch::prefetch;
use super::profile::Profile;
use super::{Samples, Shared};
use crate::config::TrunkConfig;
use crate::link::{Batch, Datagram, Link};

#[repr(C, align(64))]
pub struct Trunk {
    link: Box<dyn Link>,
    /// Apart from the link, which lends its packets to them.
    circuits: Circuits,
}

impl Trunk {
    pub fn new(
        id: TrunkId,
        config: &TrunkConfig,
        link: Box<dyn Link>,
        profile: &Shared<Profile>,
    ) -> Result<Self> {
        Ok(Self { link, circuits: Circuits::new(id, config, profile)? })
    }

    pub fn channels(&self) -> usize {
        self.circuits.width()
    }

    /// The time from one packet to the next.
    pub fn period(&self) -> Samples {
        self.link.frames().into()
    }

    pub fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.link.socket()
    }

    /// Asks for what every packet needs of the trunk itself.
    pub fn prefetch(&self) {
        self.circuits.prefetch();
    }

    /// Asks for the link, whose address [`Self::prefetch`] has brought by now.
    pub fn prefetch_link(&self) {
        prefetch(&*self.link);
    }

    pub fn handle_datagram(&mut self, datagram: &Datagram, cx: &mut Context) {
        let Self { link, circuits } = self;
        link.handle_datagram(datagram, cx.now, &mut |received| circuits.handle(received, cx));
    }

    pub fn apply(&mut self, index: usize, serial: Serial, action: Action, cx: &mut Context) {
        self.circuits.apply(index, serial, action, cx);
    }

    /// The packets of this much time will never be sent.
    pub fn handle_skip(&mut self, skipped: Samples, cx: &mut Context) {
        self.circuits.tell_all(|channel| channel.handle_skip(skipped, cx));
    }

    /// Runs the timers, and sends the packet that was due at `due`. It is made in `frames`.
    /// Returns the time until the next.
    pub fn send(
        &mut self,
        due: Samples,
        frames: &mut [u8],
        batch: &mut Batch,
        cx: &mut Context,
    ) -> Samples {
        let Self { link, circuits } = self;
        link.handle_time(cx.now, &mut |received| circuits.handle(received, cx));
        let length = link.frames();
        let frames = &mut frames[..length * circuits.width()];
        let abcd = circuits.speak(due, frames, cx);
        link.send(frames, abcd, batch);
        length.into()
    }
}
