//! The far end's packets, both ways.

use std::collections::VecDeque;
use std::net::{SocketAddr, UdpSocket};

use super::{Builder, Equipment, Network};

/// How many of the gateway's datagrams are kept.
const KEPT: usize = 2000;

#[derive(Default)]
pub struct Timeslot {
    pub queue: VecDeque<u8>,
    pub abcd: u8,
    /// When the bits change next, and to what.
    pub pulse: Option<(u64, u8)>,
    pub heard: Vec<u8>,
    pub changes: Vec<(u64, u8)>,
    /// The gain, and the samples on their way back.
    pub echo: Option<(f32, VecDeque<u8>)>,
    pub equipment: Option<Box<dyn Equipment>>,
}

pub struct Wire {
    pub shape: Builder,
    pub frames: usize,
    pub slots: Vec<Timeslot>,
    pub socket: UdpSocket,
    pub gateway: SocketAddr,
    pub sequence: u16,
    /// Frames sent.
    pub clock: u64,
    pub flags: u8,
    pub is_silent: bool,
    pub network: Network,
    pub random: fastrand::Rng,
    pub overtaken: Option<Vec<u8>>,
    pub last_loss: u64,
    pub expected: Option<u16>,
    /// Frames received.
    pub heard: u64,
    pub datagrams: Vec<Vec<u8>>,
    pub faults: Vec<String>,
}

impl Wire {
    pub fn slot(&mut self, timeslot: u8) -> &mut Timeslot {
        let index = self.shape.timeslots.iter().position(|&other| other == timeslot);
        &mut self.slots[index.unwrap_or_else(|| panic!("the trunk has no timeslot {timeslot}"))]
    }

    pub fn transmit(&self, datagram: &[u8]) {
        self.socket.send_to(datagram, self.gateway).expect("a datagram is sent over loopback");
    }

    pub fn send(&mut self) {
        let packet = self.build();
        self.sequence = self.sequence.wrapping_add(1);
        self.clock += self.frames as u64;
        if self.is_silent {
            return;
        }
        if self.random.f64() < self.network.loss && self.clock >= self.last_loss + 800 {
            self.last_loss = self.clock;
        } else if self.overtaken.is_none() && self.random.f64() < self.network.reordering {
            self.overtaken = Some(packet);
        } else {
            self.transmit(&packet);
            if let Some(late) = self.overtaken.take() {
                self.transmit(&late);
            }
            if self.random.f64() < self.network.duplication {
                self.transmit(&packet);
            }
        }
    }

    /// FRG for the packet that starts at this frame.
    fn fragment(&self, frame: u64) -> u8 {
        let start = frame as usize % self.shape.multiframe;
        let (more_before, more_after) = (start > 0, start + self.frames < self.shape.multiframe);
        self.shape.idle.map_or(0, |_| u8::from(more_before) << 1 | u8::from(more_after))
    }

    fn build(&mut self) -> Vec<u8> {
        let mut payload = self.samples();
        let fragment = self.fragment(self.clock);
        if self.shape.idle.is_some() && fragment & 1 == 0 {
            let byte = |pair: &[Timeslot]| pair[0].abcd << 4 | pair.get(1).map_or(0, |s| s.abcd);
            payload.extend(self.slots.chunks(2).map(byte));
        }
        let mut packet = Vec::new();
        if self.shape.rtp {
            packet.extend([0x80, 96]);
            packet.extend(self.sequence.to_be_bytes());
            packet.extend((self.clock as u32).to_be_bytes());
            packet.extend(5086_u32.to_be_bytes());
        }
        let size = packet.len() + 4 + payload.len();
        packet.extend([self.flags, fragment << 6 | if size < 64 { size as u8 } else { 0 }]);
        packet.extend(self.sequence.to_be_bytes());
        packet.extend_from_slice(&payload);
        packet
    }

    fn samples(&mut self) -> Vec<u8> {
        let (law, width) = (self.shape.law, self.slots.len());
        let mut frames = vec![law.silence(); self.frames * width];
        for (index, slot) in self.slots.iter_mut().enumerate() {
            if let Some((_, after)) = slot.pulse.take_if(|(end, _)| *end <= self.clock) {
                slot.abcd = after;
            }
            if slot.queue.is_empty() && slot.equipment.is_none() && slot.echo.is_none() {
                continue;
            }
            let mut samples = vec![law.silence(); self.frames];
            if let Some(equipment) = &mut slot.equipment {
                equipment.speak(&mut samples, &mut slot.abcd);
            }
            for (frame, &spoken) in samples.iter().enumerate() {
                let mut sample = slot.queue.pop_front().unwrap_or(spoken);
                if let Some((gain, returning)) = &mut slot.echo
                    && let Some(echo) = returning.pop_front()
                {
                    let echo = (f32::from(law.decode(echo)) * *gain) as i16;
                    sample = law.encode(law.decode(sample).saturating_add(echo));
                }
                frames[frame * width + index] = sample;
            }
        }
        frames
    }

    pub fn receive(&mut self, datagram: &[u8]) -> Result<(), String> {
        if self.datagrams.len() < KEPT {
            self.datagrams.push(datagram.to_vec());
        }
        let (rtp, rest) = datagram
            .split_at_checked(if self.shape.rtp { 12 } else { 0 })
            .ok_or("a packet too short for RTP")?;
        let (word, payload) = rest.split_at_checked(4).ok_or("a packet with no control word")?;
        let fragment = self.fragment(self.heard);
        let (width, has_bits) = (self.slots.len(), self.shape.idle.is_some() && fragment & 1 == 0);
        let size = self.frames * width + if has_bits { width.div_ceil(2) } else { 0 };
        let length = if datagram.len() < 64 { datagram.len() as u8 } else { 0 };
        if payload.len() != size || word[0] & !0x04 != 0 || word[1] != fragment << 6 | length {
            return Err(format!("{} bytes of payload under the word {word:02x?}", payload.len()));
        }
        if self.shape.rtp && (rtp[0] != 0x80 || rtp[2..4] != word[2..]) {
            return Err(format!("the RTP header {rtp:02x?} over the word {word:02x?}"));
        }
        self.hear(payload);
        let sequence = u16::from_be_bytes([word[2], word[3]]);
        match self.expected.replace(sequence.wrapping_add(1)) {
            Some(expected) if expected != sequence => Err(format!("{sequence} for {expected}")),
            _ => Ok(()),
        }
    }

    fn hear(&mut self, payload: &[u8]) {
        let width = self.slots.len();
        let (frames, nibbles) = payload.split_at(self.frames * width);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let start = slot.heard.len();
            slot.heard.resize(start + self.frames, 0);
            let samples = &mut slot.heard[start..];
            // A plain loop, since tests run unoptimised and this is their hottest.
            let mut frame = 0;
            while frame < self.frames {
                samples[frame] = frames[frame * width + index];
                frame += 1;
            }
            let mut abcd = slot.changes.last().map(|&(_, abcd)| abcd);
            if let Some(byte) = nibbles.get(index / 2) {
                let bits = if index % 2 == 0 { byte >> 4 } else { byte & 0x0f };
                if abcd.replace(bits) != Some(bits) {
                    slot.changes.push((self.heard / 8, bits));
                }
            }
            if let Some((_, returning)) = &mut slot.echo {
                returning.extend(&*samples);
            }
            if let Some(equipment) = &mut slot.equipment {
                equipment.hear(samples, abcd.unwrap_or(0));
            }
        }
        self.heard += self.frames as u64;
    }
}
