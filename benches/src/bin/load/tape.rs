//! Ready-made packets of R1 numbers, so that the far end of a trunk costs next to nothing.

use mfgw_dsp::{Edge, Receiver, Sender, System};

use crate::traffic::{self, FRAMES, LAW, PAYLOAD, ROUND, ROUNDS, WIDTH};

/// A loop of rounds. In each, every channel ends one number and begins the next, each at its own
/// moment.
pub struct Tape {
    rounds: Vec<Round>,
    /// The same without the ends of the numbers before, for a trunk to begin with.
    openings: Vec<Round>,
}

struct Round {
    payloads: Vec<u8>,
    /// For each packet, a bit for each channel whose number it completes.
    completions: Vec<u32>,
}

impl Tape {
    pub fn new() -> Self {
        let sender = Sender::new(System::R1, LAW, System::R1.level());
        let rounds = |opening| (0..ROUNDS).map(|at| Round::new(&sender, at, opening)).collect();
        Self { rounds: rounds(false), openings: rounds(true) }
    }

    /// The payload of a trunk's `nth` packet, and a bit for each channel whose number it completes.
    pub fn packet(&self, trunk: usize, nth: usize) -> (&[u8], u32) {
        let rounds = if nth < ROUND { &self.openings } else { &self.rounds };
        let round = &rounds[(trunk + nth / ROUND) % ROUNDS];
        (&round.payloads[nth % ROUND * PAYLOAD..][..PAYLOAD], round.completions[nth % ROUND])
    }
}

impl Round {
    fn new(sender: &Sender, round: usize, opening: bool) -> Self {
        // The round before, this one, and room for the ends of this one's numbers.
        let mut frames = vec![LAW.silence(); 3 * ROUND * PAYLOAD];
        for place in 0..WIDTH {
            let start = place * ROUND * FRAMES / WIDTH;
            if !opening {
                let number = traffic::r1_number(place, (round + ROUNDS - 1) % ROUNDS);
                write(sender, &number, place, &mut frames[start * WIDTH..]);
            }
            let number = traffic::r1_number(place, round);
            write(sender, &number, place, &mut frames[start * WIDTH + ROUND * PAYLOAD..]);
        }
        frames.truncate(2 * ROUND * PAYLOAD);

        // A number is complete with the packet in which the gateway's receiver recognises ST.
        let (mut receiver, st) = (Receiver::new(System::R1, LAW, WIDTH), traffic::code(b'E'));
        let mut completions = vec![0; 2 * ROUND];
        for (payload, completed) in frames.chunks(PAYLOAD).zip(&mut completions) {
            receiver.process(payload, |tone| {
                *completed |=
                    u32::from(tone.edge == Edge::Start && tone.code == st) << tone.channel;
            });
        }
        Self {
            payloads: frames.split_off(ROUND * PAYLOAD),
            completions: completions.split_off(ROUND),
        }
    }
}

/// Writes a number into one channel of `frames`, with the standard's tone and gap lengths.
fn write(sender: &Sender, number: &str, place: usize, mut frames: &mut [u8]) {
    for code in number.bytes().map(traffic::code) {
        let (tone, gap) = (System::R1.tone_length(code) as usize, System::R1.gap_length() as usize);
        sender.fill_channel(code, 0, &mut frames[..tone * WIDTH], place, WIDTH);
        frames = &mut frames[(tone + gap) * WIDTH..];
    }
}
